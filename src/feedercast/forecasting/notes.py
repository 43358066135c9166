"""What a user should know about a job, in one line for all the customers that it concerns."""

import re
from collections import defaultdict
from collections.abc import Iterable

import pandas as pd

from feedercast.data.wording import plural
from feedercast.forecasting.period import stamp
from feedercast.meters.notes import listing

_NAMES_LISTED = 30
Events = dict[tuple[str, str], dict[int, str]]  # (customer, model): {a block's first issue: why}


def named(customers: Iterable[str]) -> str:
    return listing(customers, _NAMES_LISTED)


def gap_notes(frame: pd.DataFrame, what: str, rows: str = "hours") -> list[str]:
    present = frame.count()
    if what == "loads":  # a dead meter is not filled, and gets a note of its own
        present = present[present > 0]
    missing = len(frame) - present
    return [
        f"Missing {rows} in the {what}: {missing.sum():,} (in {named(missing.index[missing > 0])})."
        " Where a model needs one as an input, it is filled from earlier hours."
    ] * bool(missing.any())


def block_notes(template: str, events: Events, hours: pd.Index, blocks: int) -> list[str]:
    """The `template` gets the models, and the customers with when and why."""
    models_of = defaultdict(list)
    for (customer, model), reasons in events.items():
        (first, reason), when = next(iter(reasons.items())), ""
        if len(reasons) < blocks:
            when = f" in {len(reasons)} of {blocks} blocks, first from {stamp(hours[first])}"
        reason = re.sub(r"\b1 ((?:hourly )?reading)s\b", r"1 \1", reason)
        models_of[customer, f"{when}: {reason}"].append(model)
    customers_of = defaultdict(list)
    for (customer, why), models in models_of.items():
        customers_of[", ".join(models), why].append(customer)
    return [
        template.format(models, named(names) + why.rstrip("."))
        for (models, why), names in customers_of.items()
    ]


def late_notes(loads: pd.DataFrame, filled_by: list[str]) -> list[str]:
    """For meters whose readings end early. `filled_by` names the models that allow no delay."""
    stopped = defaultdict(list)
    for customer in loads:
        if (last := loads[customer].last_valid_index()) not in (None, loads.index[-1]):
            stopped[last].append(customer)
    filled = f" {', '.join(filled_by)} cannot: those intervals rest on filled hours, too narrow."
    return [
        f"The last reading of {named(names)} is at {stamp(last)}, "
        + plural(len(loads) - 1 - loads.index.get_loc(last), "{} [hour|hours] before the end. ")
        + f"The forecast allows for that delay.{filled * bool(filled_by)}"
        for last, names in stopped.items()
    ]
