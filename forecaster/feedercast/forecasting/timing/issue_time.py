"""When the next forecast is issued, and which of the readings it knows."""

import datetime as dt
from contextlib import suppress

import pandas as pd

from feedercast.core.notes import Note, info, warning
from feedercast.core.time_grid import ONE_HOUR
from feedercast.core.wording import stamp
from feedercast.forecasting.request import Request
from feedercast.forecasting.screening.verdicts import rows_before_strays
from feedercast.forecasting.timing.backtest_period import Start, parse_start, row_at
from feedercast.forecasting.timing.schedule import LONGEST_DELAY
from feedercast.models.history_needs import BLOCK_DAYS
from nngp_nigp.arrays import DAY
from nngp_study.errors import InputError

TODAY = "today"
_RECENT_DAYS = 5  # readings that end within them are this morning's, even after a long weekend


def parse_issued(issued: Start, at: int | None, zone: dt.tzinfo | None = None) -> pd.Timestamp:
    """A time, or a date with the clock hour `at`. Today is on the clock of the meters' `zone`."""
    if isinstance(issued, str) and issued.strip().lower() == TODAY:
        issued = dt.datetime.now(zone).date()
    elif isinstance(issued, str):
        with suppress(ValueError):  # it may have a time of day too
            issued = dt.date.fromisoformat(issued.strip())
    time = parse_start(issued, "time of issue (--issued)")
    if time.tz is not None and zone is not None:
        time = time.tz_convert(zone)
    is_date = isinstance(issued, dt.date) and not isinstance(issued, dt.datetime)
    if is_date and at is None:
        raise InputError(f"--issued {issued} lacks the time of day. Add it, or give --at 10:00.")
    if at is not None and not isinstance(issued, str) and time == time.normalize():
        return time.tz_localize(None) + at * ONE_HOUR
    if time.tz is not None and zone is None:  # it is checked once the meters' zone is known
        return time
    if time.minute or time.second or time.microsecond:
        raise InputError(f"An issue is on the hour, and --issued is at {time:%H:%M:%S}.")
    if at not in (None, time.hour):
        raise InputError(f"--issued is at {time:%H:%M} and --at is {at:02}:00. Give only one.")
    return time


def without_loose_ends(request: Request, notes: list[Note]) -> Request:
    """Without what follows the readings and must not move an issue: strays, and empty rows."""
    if request.screen:
        request = request.resized(rows_before_strays(request.loads.hourly, notes))
    if request.schedule.is_daily or request.issued is not None:
        request = request.resized(_hours_read(request))
    return request


def at_next_issue(request: Request, notes: list[Note]) -> tuple[Request, int]:
    """The request with only the readings that its next issue knows, and that issue's row."""
    if request.issued is not None:
        return _at_named_issue(request, request.issued, notes)
    request = without_loose_ends(request, notes)
    schedule, known = request.schedule, len(request.grid.hours)
    if schedule.at is not None:
        today, last = (
            parse_issued(TODAY, schedule.at, request.grid.hours.tz),
            request.grid.hours[-1],
        )
        if 0 <= (today.date() - last.date()).days <= _RECENT_DAYS:
            return _at_named_issue(request, today, notes)
    issue = schedule.next_issue(request.grid)
    hours = request.grid.resized(issue + 1).hours
    if schedule.at is not None and hours[known + schedule.delay].date() < hours[issue].date():
        earliest = hours[known + schedule.delay]
        text = (
            f"The readings run to {stamp(hours[known])}, too late for the issue at "
            f"{schedule.at:02}:00 on {earliest:%Y-%m-%d}, so the issue has moved to the next day, "
            f"{stamp(hours[issue])}. To keep it on its day, give --issued {earliest:%Y-%m-%d} or "
            "--issued today."
        )
        notes.append(warning("issue_moved", text))
    return request, issue


def _at_named_issue(request: Request, time: pd.Timestamp, notes: list[Note]) -> tuple[Request, int]:
    grid, read = request.grid, _hours_read(request)
    ahead = grid.resized(read + BLOCK_DAYS * DAY).hours
    issue = row_at(ahead, time)
    if issue == len(ahead):
        raise InputError(
            f"The readings end at {stamp(ahead[read])}, over {BLOCK_DAYS} days before the issue at "
            f"{stamp(time)}. Give newer readings, or correct --issued."
        )
    known = issue - request.schedule.delay
    if known <= 0 or request.loads.by_step.iloc[: grid.steps(known)].isna().all(axis=None):
        raise InputError(f"No reading is known at {stamp(time)}. Give a later --issued.")
    if known < read:
        text = f"The readings from {stamp(ahead[known])} on are not used, as the issue lacks them."
        notes.append(info("later_readings", text))
    request = without_loose_ends(request.resized(min(known, read)), notes)
    # A longer silence is no delay that a model allows for. Each meter then gets the fallback.
    return request.resized(max(len(request.grid.hours), issue - LONGEST_DELAY)), issue


def _hours_read(request: Request) -> int:
    """Up to the last that has a reading."""
    has_reading = request.loads.by_step.notna().any(axis=1).to_numpy()
    last_step = len(has_reading) - 1 - int(has_reading[::-1].argmax())
    return last_step // request.grid.steps_per_hour + 1
