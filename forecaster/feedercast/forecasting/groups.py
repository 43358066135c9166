"""Which customers belong to which total or bus, from a file, a frame or a mapping."""

import re
import unicodedata
from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from feedercast.core.other_frames import as_pandas
from feedercast.core.wording import listing, quoted
from feedercast.meters.cells.small_tables import small_table
from nngp_study.errors import InputError

Pairs: TypeAlias = str | Path | pd.DataFrame | pd.Series | Mapping[Any, Any]
TOTAL = "total"
_UNIT = re.compile(r" ?[(\[][kmg]?wh?[)\]]$|[ _][kmg]wh?$", re.IGNORECASE)
_CUSTOMER = re.compile(r"(customer|meter)s?([ _]?(id|name|number))?", re.IGNORECASE)


def groups_of(
    customers: pd.Index, total: bool, source: Pairs | None, unread: Sequence[str] = ()
) -> dict[str, list[str]]:
    """Each total's members. A customer may be in several groups, or in none.

    `unread` has the empty meters that stand in for files which could not be read.
    """
    groups: dict[str, list[str]] = {}
    pairs = [] if source is None else read_pairs(source, "group", customers)
    if unread:
        pairs = list(dict.fromkeys((x if x in customers else unread[0], y) for x, y in pairs))
    if unknown := dict.fromkeys(name for name, _ in pairs if name not in customers):
        raise InputError(
            f"The groups name {listing(unknown)}, which the loads lack. The customers are "
            f"{listing(customers)}."
        )
    for customer, group in pairs:
        groups.setdefault(group, []).append(customer)
    taken = {name.casefold(): "a customer" for name in customers}
    for name in [*groups, *[TOTAL] * bool(total)]:
        # Capitals do not set it apart: a column "Total" would be counted twice.
        if owner := taken.get(name.casefold()):
            raise InputError(
                f"The total {quoted(name)} would have the name of {owner}. Rename one of them, or "
                "leave out a column that is itself a total (--columns)."
            )
        taken[name.casefold()] = "a group"
    return groups | ({TOTAL: list(customers)} if total else {})


def read_pairs(
    source: Pairs, what: str, customers: pd.Index, optional: bool = False
) -> list[tuple[str, str]]:
    """Each distinct (customer, `what`). A row whose `what` is blank gives none."""
    if isinstance(source := as_pandas(source), str | Path):
        try:
            rows = _in_order(small_table(source)[0], what, spellings(customers))
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
    elif isinstance(source, pd.DataFrame):
        cells = [source.columns, *source.itertuples(index=False)]
        rows = _in_order([list(map(cell_text, row)) for row in cells], what, ())
    elif isinstance(source, Mapping | pd.Series):
        if any(isinstance(x, Iterable) and not isinstance(x, str) for _, x in source.items()):
            raise InputError(f'Map each customer to one {what}, as in {{"house 1": "2"}}.')
        rows = [(cell_text(customer), cell_text(value)) for customer, value in source.items()]
    else:
        raise InputError(f"Give each customer's {what} as a file, a DataFrame or a mapping.")
    spelt = spellings(customers)
    pairs = [(spelt.get(name, name), value) for name, value in rows if value]
    if not (pairs or optional):
        raise InputError(f"No customer has a {what}. Give rows of customer,{what}.")
    return list(dict.fromkeys(pairs))


def spellings(customers: Iterable[str]) -> dict[str, str]:
    """The customer that each name finds. `node2` finds `node2 (kW)`, unless several fit."""
    customers = list(customers)
    bare = Counter(map(without_unit, customers))
    found = {without_unit(name): name for name in customers if bare[without_unit(name)] == 1}
    return found | {cell_text(name): name for name in customers}


def without_unit(name: str) -> str:
    return _UNIT.sub("", cell_text(name)) or name


def _in_order(rows: list[list[str]], what: str, customers: Container[str]) -> list[tuple[str, str]]:
    """By the header's names, or else the first column is the customer and the second `what`."""
    head = rows[0] if rows else []
    rows = [row + [""] * (len(head) - len(row)) for row in rows]
    used = [at for at in range(len(head)) if any(row[at] for row in rows)]
    left = next((at for at in used if _CUSTOMER.fullmatch(head[at])), None)
    right = next((at for at in used if head[at].casefold() == what), None)
    is_header = right is not None or not any(cell in customers for cell in head[:1])
    others = [at for at in used if at not in (left, right)]
    is_ragged = any(any(row[len(head) :]) for row in rows)
    if is_ragged or (None in (left, right) and len(used) != 2):
        raise InputError(f"It needs two columns, named customer and {what}.")
    first = others.pop(0) if left is None else left
    second = others.pop(0) if right is None else right
    return [(row[first], row[second]) for row in rows[is_header:]]


def cell_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():  # a column of numbers with a blank
        cell = int(cell)
    return "" if pd.isna(cell) else unicodedata.normalize("NFC", " ".join(str(cell).split()))
