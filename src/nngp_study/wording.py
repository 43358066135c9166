"""The parts of a message: counts and lists."""

import re


def plural(count: float, template: str) -> str:
    """Put the count at `{}`, and pick from each `[one|several]`: "{} [hour is|hours are]"."""
    chosen = re.sub(r"\[([^][|]*)\|([^][|]*)\]", r"\1" if count == 1 else r"\2", template)
    return chosen.replace("{}", f"{count:,.3f}".rstrip("0").rstrip("."))


def abridge(items: list, shown: int = 10) -> str:
    """List the first few items for an error message."""
    rest = f" and {len(items) - shown:,} more" if len(items) > shown else ""
    return ", ".join(str(item) for item in items[:shown]) + rest
