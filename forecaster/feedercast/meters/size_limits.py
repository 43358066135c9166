"""Sizes beyond which the input is refused before it can fill the memory. All files count."""

from nngp_study.errors import InputError

BYTES = 1_000_000_000
CELLS = 200_000_000
COLUMNS = 50_000
CUSTOMERS = 50_000
CUSTOMER_HOURS = 100_000_000
YEARS = 50
FIRST_YEAR, LAST_YEAR = 1950, 2199


class TooLarge(InputError):
    """Unlike a file that cannot be read, this stops the whole reading."""


def check(count: float, limit: int, what: str) -> None:
    if count > limit:
        raise TooLarge(f"The input has more than {limit:,} {what}, the limit. Split it into parts.")
