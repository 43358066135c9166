"""The station files of the German weather service (DWD), which are in UTC and say so nowhere."""

import re
from collections.abc import Iterable

import pandas as pd

from feedercast.meters.cells.text import Lines
from feedercast.meters.summary import Notes
from nngp_study.errors import InputError

NAME = "DWD"
_STATION, _STAMP = "STATIONS_ID", "MESS_DATUM"
_NO_WEATHER = rf"{_STATION}|{_STAMP}.*|QN.*|EOR|.*_TEXT|V_N_I"  # QN is a quality flag
_OF_THE_HOUR_BEFORE = r"[FD]|FX_911|R1|RS_IND|SD_SO|.*_LBERG"  # means and sums, not instants
_NAMES = {r"D|DD|D[DX]_10": "wind direction {} (°)", "WRTR": "precipitation type {}"}


def is_dwd(sample: Lines) -> bool:
    return [cell.strip().upper() for row in sample[:1] for cell in row[:2]] == [_STATION, _STAMP]


def dwd_table(rows: Iterable[list[str]], notes: Notes) -> tuple[Lines, list[str], Lines]:
    """Each value moves to the start of the interval that it covers."""
    header, *body = ([cell.strip() for cell in row] for row in rows if any(row))
    try:
        table = pd.DataFrame(body, columns=[name.upper() for name in header])
        digits = table[_STAMP].str.replace(":", "").str.ljust(12, "0")
        stamps = pd.DatetimeIndex(pd.to_datetime(digits, format="%Y%m%d%H%M"))
    except (ValueError, AttributeError) as error:
        raise InputError(f"It is a damaged {NAME} file. Download it again.") from error
    if table[_STATION].nunique() > 1:
        raise InputError("It has several stations. Give each place a column of its own.")
    is_fine = len(stamps) > 1 and stamps[1] - stamps[0] <= pd.Timedelta(minutes=10)
    # Finer values end their interval. Radiation is stamped at whole hours of solar time.
    # Half past must always round up, and not to the even hour.
    nearest = (stamps + pd.Timedelta(minutes=30)).floor("h")
    starts = stamps - (stamps[1] - stamps[0]) if is_fine else nearest
    table = table.set_axis(starts)[~starts.duplicated()]
    columns = {}
    for name in (name for name in table if not re.fullmatch(_NO_WEATHER, name)):
        missing = "-999|-1" if name.startswith("V_") else "-999"  # -1: the sky cannot be seen
        values = table[name].mask(table[name].str.fullmatch(rf"({missing})(\.0*)?"))
        if not is_fine and re.fullmatch(_OF_THE_HOUR_BEFORE, name):
            values = values.shift(-1, freq="h")
            notes.say("Weather", f"{name} moved back to the hour that ends at each stamp")
        known = (text for pattern, text in _NAMES.items() if re.fullmatch(pattern, name))
        columns[next(known, "{}").format(name)] = values
    weather = pd.DataFrame(columns, table.index).fillna("")
    weather.insert(0, "start", table.index.strftime("%Y-%m-%d %H:%M"))
    return [["Time zone: UTC"], ["Europe/Berlin"]], list(weather), weather.to_numpy().tolist()
