"""Each customer's part of the page: a picture, its caption, and what makes up the peak."""

import base64
import datetime as dt
import io
import warnings
from typing import NamedTuple

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from feedercast.forecasting.columns import PARTS
from feedercast.forecasting.result import Result
from feedercast.plots.customer import plot_customer
from feedercast.plots.forecast import Drawn
from feedercast.report.peaks import amount
from feedercast.report.risk_lines import chance_text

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


def pictures_of(
    result: Result, table: pd.DataFrame, peaks: pd.DataFrame, names: list[str], drawn: Drawn
) -> list[Picture]:
    """The caption and the parts are those of each customer's first model."""
    pictures = []
    for name in names:
        rows, peak = table[table["customer"] == name], peaks[peaks["customer"] == name].iloc[0]
        limits = _limits(result.table, name) if pd.notna(peak.get("chance")) else []
        caption = _caption(peak, limits)
        if result.states.get(name) == "fallback":
            caption += " This is only a rough forecast."
        figure = plot_customer(rows, drawn, peak, limits, is_past=result.issued is None)
        source = data_url(figure, "svg" if len(rows) <= _SVG_ROWS else "png")
        parts = _parts(rows[rows["model"] == peak["model"]], peak, result.request.grid.hours_in(1))
        pictures.append(Picture(name, source, caption, parts))
    return pictures


def dated(time: dt.datetime) -> str:
    return f"{time:%A} {time.day} {time:%B at %H:%M}"


def _limits(risks: pd.DataFrame, name: str) -> list[float]:
    """Both, if the load comes near its limit on export at some times and the other at others."""
    return sorted(risks.loc[risks["element"] == name, "limit"].dropna().unique())


def _caption(peak: pd.Series, limits: list[float]) -> str:
    forecast = f"{_kw(peak['peak'])} on {dated(peak['time'])}"
    if pd.notna(peak.get("real_peak")):
        real = f"{_kw(peak['real_peak'])} on {dated(peak['real_time'])}"
        return f"The real peak was {real}. The forecast's peak was {forecast}."
    caption = f"Forecast peak of {forecast}."
    if limits:
        passing = " or ".join(map(_kw, limits))
        return f"{caption} Chance of passing {passing}: {chance_text(peak['chance'])}."
    return f"{caption} It has no rating, and was not judged." if "chance" in peak else caption


def _kw(value: float) -> str:
    return f"{amount(value)}\N{NO-BREAK SPACE}kW"


def _parts(rows: pd.DataFrame, peak: pd.Series, step_hours: float) -> list[tuple[str, str, str]]:
    """They add up to the peak, also where that is the scenarios' and lies beyond the median."""
    if pd.isna(peak.get("usual")):
        return []
    power = rows[rows["timestamp"] == peak["time"]].iloc[0]
    energy, parts = rows[[*PARTS, "forecast"]].sum() * step_hours, []
    for column, label in _PART_SENTENCES.items():
        sign = "" if column == "usual" else "+"
        kw = amount(power[column], peak["peak"], sign)
        parts.append((label, kw, amount(energy[column], energy["forecast"], sign)))
    if pd.notna(peak.get("chance")):
        swings = amount(peak["peak"] - power["forecast"], peak["peak"], "+")
        parts.append(("Swings around the line", swings, ""))
    return [*parts, ("Forecast", amount(peak["peak"]), amount(energy["forecast"]))]


def data_url(figure: Figure, kind: str) -> str:
    """Inside an image, a name can be nothing but a picture."""
    data, undated = io.BytesIO(), {"Date": None} if kind == "svg" else None
    with mpl.rc_context({"svg.hashsalt": "page"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # drawn as a box
        figure.savefig(data, format=kind, dpi=200, metadata=undated)
    media = {"svg": "image/svg+xml", "png": "image/png"}[kind]
    return f"data:{media};base64,{base64.b64encode(data.getvalue()).decode()}"
