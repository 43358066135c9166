"""Holidays and weekends, from a calendar's code, a file of dates, or the dates themselves."""

import datetime as dt
import re
import unicodedata
from calendar import FRIDAY
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from feedercast.core.notes import Note, info, warning
from feedercast.forecasting.covariates.clock_checks import holiday_clock_notes, holiday_zone
from feedercast.forecasting.timing.backtest_period import Start, parse_start
from feedercast.meters.options import Options
from feedercast.meters.summary import Notes
from feedercast.models.base import WEEKEND
from nngp_study.errors import InputError

Holidays: TypeAlias = str | Path | Iterable[Start | Path]
_CODE = re.compile(r"([A-Za-z]{2,3})(?:[-_](.+))?")
# Besides `public`, the package's categories whose days are off in practice. Elsewhere, `optional`
# and `bank` hold many ordinary working days.
_OFF_IN_PRACTICE = {"BR": "optional", "DK": "optional", "JP": "bank", "KR": "bank"}
# The package lists these as regions of the US. Unlike the states, they keep days of their own.
_US_TERRITORIES = {"AS", "GU", "MP", "PR", "UM", "VI"}
_REMEDY = "The holidays must be a code, a file, or dates like 2024-12-25."
_MIDWEEK = 2
_REGIONS_SAMPLED, _MOSTLY_REGIONAL = 8, 1.3  # a region's holidays over the whole country's
_SAMPLE_YEAR = 2024  # the same for all readings, so that their span does not change the holidays


def on_holiday(holidays: Holidays, hours: pd.DatetimeIndex) -> np.ndarray:
    """Whether each hour is on a holiday."""
    days = _dates_of(hours, holidays)
    return days.isin(holiday_dates(holidays, range(days[0].year, days[-1].year + 1)))


def holiday_dates(
    holidays: Holidays, years: range, date_order: str | None = None
) -> pd.DatetimeIndex:
    if isinstance(holidays, str) and _is_date(holidays):
        holidays = [holidays]
    if not isinstance(holidays, str | Path):
        return _given(holidays, years, date_order)
    if Path(holidays).is_file():
        return _from_file(Path(holidays), date_order)
    if (calendar := _calendar(holidays, years)) is None:
        raise InputError(
            f"The holidays {str(holidays)!r} are neither a file nor a code like US or AU-VIC."
        )
    return pd.DatetimeIndex(sorted(_days_of_rest(calendar, years)))


def days_of_week(holidays: Holidays, hours: pd.DatetimeIndex) -> np.ndarray | None:
    """`History.day_of_week` by a country's calendar. Dates alone say nothing of the weekend."""
    dates = _dates_of(hours, holidays)
    days = pd.date_range(dates[0] - pd.Timedelta(weeks=1), dates[-1] + pd.Timedelta(days=1))
    if (calendar := _calendar(holidays, range(days[0].year, days[-1].year + 1))) is None:
        return None
    rests = np.array([calendar.is_weekend(day) for day in days.date])
    rests_next, count = np.roll(rests, -1), np.arange(len(days))
    since_rest = count - np.maximum.accumulate(np.where(rests, count, 0)) - 1
    working = np.where(rests_next, WEEKEND - 1, np.minimum(since_rest, WEEKEND - 2))
    numbers = np.where(rests, WEEKEND + ~rests_next, working)
    numbers[days.isin(pd.DatetimeIndex(list(calendar.weekend_workdays)))] = _MIDWEEK
    return numbers[days.get_indexer(dates)]


def holiday_notes(holidays: Holidays, found: np.ndarray, hours: pd.DatetimeIndex) -> Iterator[Note]:
    """`hours` end with the first issue."""
    if not found.any():
        yield info("holidays", "None of the holidays falls within the data or the forecasts.")
    year = hours[-1].year
    calendar = _calendar(holidays, range(year, year + 1))
    if country := getattr(calendar, "country", None):
        yield from holiday_clock_notes(str(country), hours)
    is_users_own = calendar is holidays  # and so as they want it
    if calendar is not None and not is_users_own and _lacks_its_region(calendar):
        yield warning(
            "holidays",
            f"Many holidays of {country} need a region, so the days that most of its regions "
            f"keep stand in. Give yours, as in {country}-{calendar.subdivisions[0]}.",
        )


def with_files_read(holidays: list[str], date_order: str | None) -> list[Start]:
    """Codes stay, since they bring a weekend too."""
    found = (_from_file(Path(x), date_order) if Path(x).is_file() else [x] for x in holidays)
    return [each for part in found for each in part]


def _given(
    holidays: Iterable[Start | Path], years: range, date_order: str | None = None
) -> pd.DatetimeIndex:
    """Dates, among which a code or a file stands for all of its own."""
    if isinstance(holidays, dict):  # a calendar of the `holidays` package fills a year on request
        for year in years:
            holidays.get(dt.date(year, 1, 1))
    if not isinstance(holidays, Iterable):
        raise InputError(_REMEDY)
    days: list[pd.Timestamp] = []
    for each in holidays:
        if isinstance(each, Path) or (isinstance(each, str) and not _is_date(each)):
            days += list(holiday_dates(each, years, date_order))
        else:
            try:
                days.append(parse_start(each).tz_localize(None))
            except InputError:
                raise InputError(_REMEDY) from None
    return pd.DatetimeIndex(days).normalize()


def _is_date(text: str) -> bool:
    return re.fullmatch(r"\s*\d[-\d./:+ TZ]*", text) is not None and not Path(text).is_file()


def _calendar(holidays: Holidays, years: range) -> Any:
    """The `holidays` package's, if that or its code was given. Of several codes, the first."""
    if hasattr(holidays, "weekend_workdays"):
        _given(holidays, years)  # type: ignore[arg-type]
        return holidays
    if not isinstance(holidays, str | Path):
        codes = (_calendar(each, years) for each in holidays if isinstance(each, str))
        return next((calendar for calendar in codes if calendar is not None), None)
    if Path(holidays).is_file() or not (code := _CODE.fullmatch(str(holidays).strip())):
        return None
    from holidays import country_holidays

    country, region = code[1].upper(), code[2]
    try:
        whole = country_holidays(country)
    except NotImplementedError:
        raise InputError(
            f"There is no file {str(holidays)!r}, and no holiday calendar for {country!r}. Give an "
            "ISO country code such as US, NL or AU-VIC, or a file of dates."
        ) from None
    names = whole.subdivisions_aliases | {name: name for name in whole.subdivisions}
    regions = {_plain(name): own for name, own in names.items()}
    if region and _plain(region) not in regions:
        choice = f"Choose from: {', '.join(whole.subdivisions)}, or give a region's name."
        raise InputError(
            f"The holiday calendar of {country} has no region {region!r}. "
            + (choice if regions else f"Give {country} alone.")
        )
    wanted = "public", "de_facto", _OFF_IN_PRACTICE.get(whole.country)
    categories = [name for name in whole.supported_categories if name in wanted]
    return country_holidays(
        country, region and regions[_plain(region)], years, categories=categories
    )


def _dates_of(hours: pd.DatetimeIndex, holidays: Holidays) -> pd.DatetimeIndex:
    """Each hour's date by its own clock, or by the calendar's country's if that is far off."""
    calendar = _calendar(holidays, range(hours[0].year, hours[0].year + 1))
    if (country := getattr(calendar, "country", None)) and (zone := holiday_zone(country, hours)):
        hours = hours.tz_convert(zone)
    return hours.tz_localize(None).normalize()


def _days_of_rest(calendar: Any, years: range) -> set[dt.date]:
    """The days on which most people are off, which are not always those of a code's calendar."""
    if calendar.country == "US" and calendar.subdiv and calendar.subdiv not in _US_TERRITORIES:
        # A state's own days close its offices and little else.
        national = _calendar("US", years)
        return {day for day in calendar if day in national or _follows_thanksgiving(day)}
    if _lacks_its_region(calendar):
        regions = [type(calendar)(subdiv=name, years=years) for name in calendar.subdivisions]
        counts = Counter(day for region in regions for day in region)
        return {*calendar, *(day for day, count in counts.items() if count > len(regions) / 2)}
    return set(calendar)


def _lacks_its_region(calendar: Any) -> bool:
    """Whether it is that of a whole country, whose regions have far more holidays."""
    if calendar.subdiv or not calendar.subdivisions:
        return False
    whole, *regions = (
        len(type(calendar)(subdiv=name, years=_SAMPLE_YEAR))
        for name in (None, *calendar.subdivisions[:_REGIONS_SAMPLED])
    )
    return bool(np.median(regions) > _MOSTLY_REGIONAL * whole)


def _follows_thanksgiving(day: dt.date) -> bool:
    """Thanksgiving is the fourth Thursday of November."""
    return day.month == 11 and day.weekday() == FRIDAY and 23 <= day.day <= 29


def _plain(name: str) -> str:
    """Without capitals, accents and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name.casefold())))


def _from_file(path: Path, date_order: str | None) -> pd.DatetimeIndex:
    # Here, so that a forecast without such a file does not load the whole reader.
    from feedercast.meters.cells.folders import one_file
    from feedercast.meters.table.loading import load_table
    from feedercast.meters.time.candidates import find_candidates

    options, notes = Options(date_order=date_order), Notes()
    try:
        table = load_table(one_file(path), options, notes)
        found = find_candidates(table, options, None, notes)
        if len(found) > 1:
            raise InputError("It has several columns of dates.")
        if (unread := found[0].columns[0].filled() & np.isnan(found[0].wall)).any():
            where = table.locate(found[0].columns[0], int(unread.argmax()))
            raise InputError(f"{where} is not a date.")
    except InputError as error:
        cause = str(error).partition(" Name it with --time-column")[0]
        raise InputError(f"{path}: {cause} Give one holiday a line, like 2024-12-25.") from None
    return pd.to_datetime(found[0].wall, unit="s").dropna().normalize()
