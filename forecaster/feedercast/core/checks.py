"""Checks of what a user gives as an argument."""

from numbers import Integral

from nngp_study.errors import InputError


def check_whole(name: str, value: object, low: int, high: int | None = None) -> None:
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not (is_whole and low <= value <= (high or value)):  # type: ignore[operator]
        span = f"{low:,} up" if high is None else f"{low:,} to {high:,}"
        raise InputError(f"The {name} must be a whole number from {span}, not {value!r}.")
