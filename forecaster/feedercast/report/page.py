"""One page to send: a file of HTML that needs no server, no network and no script."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

import feedercast
from feedercast.core.time_grid import ONE_HOUR
from feedercast.ensemble.chances import RiskResult
from feedercast.forecasting.columns import PARTS, latest_issues
from feedercast.forecasting.result import Result
from feedercast.plots.forecast import Drawn
from feedercast.report.attention import not_judged, warnings_of, worth_knowing
from feedercast.report.forecasts import score_caveat, score_lines, score_totals
from feedercast.report.peaks import by_urgency, peak_lines, peaks_of, time_format, with_real_peaks
from feedercast.report.pictures import data_url, dated, pictures_of
from feedercast.report.risk_lines import (
    at_risk,
    chance_text,
    overall_chance,
    risk_lines,
    with_rated_peaks,
)
from feedercast.report.sendable import sendable
from feedercast.report.verdict import verdict_of
from nngp_study.plots.style import use_style
from nngp_study.table import levels_in

MOST_PICTURES = 24
_MOST_AT_RISK = 500


def page_of(
    result: Result,
    understood: Sequence[str],
    options: Mapping[str, str],
    baseline: str = "",
    overview: Callable[[], Figure] | None = None,
    paths: Sequence[Path] = (),
) -> str:
    """`understood` has the reader's summaries, and `overview` draws a whole feeder.

    `paths` are those that the sender named. Their folders stay off the page.
    """
    risky = result if isinstance(result, RiskResult) else None
    scored = risky.forecasts if risky else result.table
    is_past, sums = result.issued is None, list(result.request.groups)
    table = latest_issues(scored[scored["model"] != baseline] if baseline else scored)
    table = table if len(table) else latest_issues(scored)  # the baseline was asked for itself
    models = list(table["model"].unique())
    notes = [replace(note, text=sendable(note.text, paths)) for note in result.notes]

    totals = score_totals(scored) if is_past else {}
    verdict = verdict_of(totals, models[0], baseline, sums)
    urgent = at_risk(risky) if risky else pd.DataFrame(columns=["element"])
    drawn = Drawn.of(result.request)
    peaks = _peaks(result, table, drawn.screened)
    sizes = peaks.groupby("customer")["peak"].first()
    names = by_urgency(sizes, notes, sums, list(verdict.worst if verdict else urgent["element"]))
    peaks = peaks.set_index("customer").loc[names].reset_index()
    totals = {name: totals[name] for name in [*names, *totals] if name in totals}

    use_style()
    first, last = table["timestamp"].agg(["min", "max"])
    what = "Risk" if risky else "Scores" if is_past else "Forecast"
    days = dict.fromkeys(f"{x:%A} {x.day} {x:%B %Y}" for x in (first, last))
    summaries = [*understood, *([risky.summary] if risky else [])]
    context: dict[str, Any] = {
        "title": f"{what} for {' to '.join(days)}",
        "issued": result.issued and dated(result.issued),
        "models": models,
        "span": (dated(first), dated(last)),
        "zone": first.tz,
        "verdict": verdict,
        "caveat": score_caveat(notes),
        "warnings": warnings_of(notes),
        "not_judged": not_judged(risky) if risky else [],
        "worth_knowing": worth_knowing(notes),
        "overall": risky and overall_chance(risky),
        "at_risk": risk_lines(risky, urgent[:_MOST_AT_RISK]) if risky and len(urgent) else None,
        "more_at_risk": max(len(urgent) - _MOST_AT_RISK, 0),
        "overview": overview and data_url(overview(), "png"),
        "scores": score_lines(scored, totals, baseline, sums, most=None) if totals else None,
        "customers": _customer_lines(peaks, time_format(table["timestamp"])),
        "skipped": [name for name, state in result.states.items() if state == "skipped"],
        "pictures": pictures_of(result, table, peaks, names[:MOST_PICTURES], drawn),
        "anchors": {name: f"picture-{at + 1}" for at, name in enumerate(names[:MOST_PICTURES])},
        "count": len(names),
        "levels": levels_in(table),
        "notes": [note.text for note in notes if note.text],
        "understood": [sendable(text, paths) for text in summaries],
        "options": options,
        "version": feedercast.__version__,
    }
    template = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(template).render(context)


def _peaks(result: Result, table: pd.DataFrame, screened: pd.DataFrame) -> pd.DataFrame:
    """The tables, captions and pictures all take each customer's peak from here."""
    peaks = peaks_of(table, ONE_HOUR / result.request.grid.steps_per_hour)
    if isinstance(result, RiskResult):
        return with_rated_peaks(peaks, result)
    return with_real_peaks(peaks, table, screened) if result.issued is None else peaks


def _customer_lines(peaks: pd.DataFrame, times: str) -> pd.DataFrame:
    lines = peak_lines(peaks.drop(columns=PARTS, errors="ignore"), times)
    if "chance" in peaks:
        chances = ["not judged" if pd.isna(x) else chance_text(x) for x in peaks["chance"]]
        lines.insert(0, "chance", chances)
    return lines
