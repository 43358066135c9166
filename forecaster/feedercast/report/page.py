"""One page to send: a file of HTML that needs no server, no network and no script."""

import base64
import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2
import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

import feedercast
from feedercast.core.time_grid import ONE_HOUR
from feedercast.core.wording import stamp
from feedercast.ensemble.chances import RiskResult
from feedercast.forecasting.columns import PARTS, latest_issues
from feedercast.forecasting.result import Result
from feedercast.grid.elements import LOAD_KW
from feedercast.plots.forecast import Drawn, plot_customer
from feedercast.report.forecasts import score_lines
from feedercast.report.peaks import (
    PART_LABELS,
    amount,
    by_urgency,
    peak_lines,
    peaks_of,
    time_format,
)
from feedercast.report.risk_lines import at_risk, chance_text, overall_chance, risk_lines
from nngp_study.plots.style import use_style
from nngp_study.table import levels_in

MOST_PICTURES = 24
_MOST_AT_RISK = 500
_SVG_ROWS = 200  # with more, a picture is smaller as PNG
_PART_SENTENCES = {
    "usual": "Usual at that time",
    "from_calendar": "Weekday and holidays",
    "from_weather": "Weather",
    "from_recent": "Latest readings, and the rest",
}


class Picture(NamedTuple):
    name: str
    source: str  # a data URL
    caption: str
    parts: list[tuple[str, str, str]]  # each one's label, kW at the peak, and kWh


def page_of(
    result: Result,
    understood: Sequence[str],
    options: Mapping[str, str],
    baseline: str = "",
    overview: Callable[[], Figure] | None = None,
) -> str:
    """`understood` has the reader's summaries, and `overview` draws a whole feeder."""
    risky = result if isinstance(result, RiskResult) else None
    scored = risky.forecasts if risky else result.table
    is_past, sums = result.issued is None, list(result.request.groups)
    table = latest_issues(scored[scored["model"] != baseline] if baseline else scored)
    table = table if len(table) else latest_issues(scored)  # the baseline was asked for itself
    peaks = peaks_of(table, ONE_HOUR / result.request.grid.steps_per_hour)
    urgent = at_risk(risky) if risky else pd.DataFrame(columns=["element"])
    sizes = peaks.groupby("customer")["peak"].first()
    names = by_urgency(sizes, result.notes, sums, list(urgent["element"]))
    peaks = peaks.set_index("customer").loc[names].reset_index()
    customers = peak_lines(peaks, time_format(table["timestamp"]))

    use_style()
    first, last = table["timestamp"].agg(["min", "max"])
    what = "Risk" if risky else "Scores" if is_past else "Forecast"
    days = dict.fromkeys(f"{x:%A} {x.day} {x:%B %Y}" for x in (first, last))
    context: dict[str, Any] = {
        "title": f"{what} for {' to '.join(days)}",
        "issued": result.issued and stamp(result.issued),
        "models": list(table["model"].unique()),
        "span": (stamp(first), stamp(last)),
        "warnings": [note.text for note in result.notes if note.severity == "warning"],
        "notes": [note.text for note in result.notes if note.severity == "info"],
        "overall": risky and overall_chance(risky),
        "at_risk": risk_lines(risky, urgent[:_MOST_AT_RISK]) if risky and len(urgent) else None,
        "more_at_risk": max(len(urgent) - _MOST_AT_RISK, 0),
        "overview": overview and _data_url(overview(), "png"),
        "scores": score_lines(scored, baseline, sums, most=None) if is_past else None,
        "customers": customers.drop(columns=list(PART_LABELS.values()), errors="ignore"),
        "skipped": [name for name, state in result.states.items() if state == "skipped"],
        "pictures": _pictures(result, table, peaks, names[:MOST_PICTURES]),
        "count": len(names),
        "levels": levels_in(table),
        "understood": [*understood, *([risky.summary] if risky else [])],
        "options": options,
        "version": feedercast.__version__,
    }
    template = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(template).render(context)


def _pictures(
    result: Result, table: pd.DataFrame, peaks: pd.DataFrame, names: list[str]
) -> list[Picture]:
    drawn, pictures = Drawn.of(result.request), []
    rated = result.risk.by_element if isinstance(result, RiskResult) else None
    if rated is not None:
        rated = rated[rated["quantity"] == LOAD_KW].set_index("element")
    step_hours = result.request.grid.hours_in(1)
    for name in names:
        rows, peak = table[table["customer"] == name], peaks[peaks["customer"] == name].iloc[0]
        caption, limit = f"Peak of {amount(peak['peak'])} kW on {peak['time']:%A at %H:%M}.", None
        if rated is not None and name in rated.index:
            limit, chance = rated.loc[name, ["limit", "probability"]]
            caption += (
                f" Chance of passing {amount(limit)}\N{NO-BREAK SPACE}kW: {chance_text(chance)}."
            )
        if result.states.get(name) == "fallback":
            caption += " This is only the wide fallback."
        parts = []
        if pd.notna(peak.get("usual")):
            own = rows.loc[rows["model"] == peak["model"], [*PARTS, "forecast"]]
            energy = own.sum() * step_hours
            for column, label in (_PART_SENTENCES | {"forecast": "Forecast"}).items():
                sign, power = "+" * column.startswith("from"), peak.get(column, peak["peak"])
                kw = amount(power, peak["peak"], sign)
                parts.append((label, kw, amount(energy[column], energy["forecast"], sign)))
        source = _data_url(
            plot_customer(rows, drawn, limit), "svg" if len(rows) <= _SVG_ROWS else "png"
        )
        pictures.append(Picture(name, source, caption, parts))
    return pictures


def _data_url(figure: Figure, kind: str) -> str:
    """Inside an image, a name can be nothing but a picture."""
    data, undated = io.BytesIO(), {"Date": None} if kind == "svg" else None
    with mpl.rc_context({"svg.hashsalt": "page"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # drawn as a box
        figure.savefig(data, format=kind, dpi=200, metadata=undated)
    media = {"svg": "image/svg+xml", "png": "image/png"}[kind]
    return f"data:{media};base64,{base64.b64encode(data.getvalue()).decode()}"
