"""Sizes beyond which a file is refused before it can fill the memory."""

from nngp_study.errors import InputError

BYTES = 1_000_000_000
CELLS = 200_000_000
COLUMNS = 50_000
CUSTOMERS = 50_000
CUSTOMER_HOURS = 100_000_000
YEARS = 50
FIRST_YEAR, LAST_YEAR = 1950, 2199


def check(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"It has more than {limit:,} {what}, the limit. Split it into parts.")
