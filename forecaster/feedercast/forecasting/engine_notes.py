"""The engine's notes. Each is one line for all the customers that it concerns."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import pandas as pd

from feedercast.core.notes import Note, info, warning
from feedercast.core.time_grid import TimeGrid
from feedercast.core.wording import listing, stamp
from feedercast.forecasting.timing.schedule import Schedule

_NAMES_LISTED = 30
_OF_BLOCKS = {
    "skipped": (warning, "No forecast by {} for {}."),
    "fallback": (warning, "A plain, wide fallback forecast stands in for {} for {}."),
    "no_past": (info, "No earlier forecasts by {} to learn from for {}."),
}
Events = dict[tuple[str, str], dict[int, str]]  # (customer, model): {a block's first issue: why}


def named(customers: Iterable[str]) -> str:
    return listing(customers, _NAMES_LISTED)


def gap_notes(frame: pd.DataFrame, what: str, rows: str = "hours") -> list[Note]:
    present = frame.count()
    if what == "loads":  # a dead meter is not filled, and gets a note of its own
        present = present[present > 0]
    missing = len(frame) - present
    if not len(names := missing.index[missing > 0]):
        return []
    text = (
        f"Missing {rows} in the {what}: {missing.sum():,} (in {named(names)}). "
        "Where a model needs one as an input, it is filled from earlier hours."
    )
    return [info("gaps", text, names if what == "loads" else ())]


def unscored_notes(table: pd.DataFrame, grid: TimeGrid) -> Iterator[Note]:
    unseen = table.loc[table["observed"].isna(), ["customer", "timestamp"]].drop_duplicates()
    if len(names := unseen["customer"].unique()):
        text = f"Forecast {grid.step_name} without a reading, not scored: {len(unseen):,}"
        yield info("unscored", f"{text} (in {named(names)}).", names)


def unexplained_notes(table: pd.DataFrame, schedule: Schedule) -> Iterator[Note]:
    for model, rows in table[table["usual"].isna()].groupby("model", sort=False):
        names, remedy = rows["customer"].unique(), "Only joint can, and not its fallback."
        if schedule.next_hour_only:
            remedy = "joint can from --horizon 2 on."
        text = f"{model} cannot explain its forecast of {named(names)}, so its parts are blank."
        yield info("unexplained", f"{text} {remedy}", names)


def block_notes(events: Mapping[str, Events], hours: pd.Index, blocks: int) -> Iterator[Note]:
    """`events` are by the kind of note. Customers with the same models and reason share one."""
    for kind, (note, template) in _OF_BLOCKS.items():
        models_of, customers_of = defaultdict(list), defaultdict(list)
        for (customer, model), reasons in events.get(kind, {}).items():
            (first, reason), when = next(iter(reasons.items())), ""
            if len(reasons) < blocks:
                when = f" in {len(reasons)} of {blocks} blocks, first from {stamp(hours[first])}"
            models_of[customer, f"{when}: {reason}"].append(model)
        for (customer, why), models in models_of.items():
            customers_of[", ".join(models), why].append(customer)
        for (by, why), names in customers_of.items():
            yield note(kind, template.format(by, named(names) + why.rstrip(".")), names)
