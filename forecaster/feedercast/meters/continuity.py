"""One name for a meter in all files, although its export gains a channel or changes its unit."""

from collections import Counter

from feedercast.core.wording import quoted
from feedercast.meters import words
from feedercast.meters.application import Piece
from feedercast.meters.parts import Part
from feedercast.meters.summary import Notes

_Title = tuple[str, bool]  # a column's name without its unit, and whether it had one


def with_first_names(parts: list[Part], notes: Notes) -> list[Piece]:
    """Their pieces. A meter keeps the name under which an older file's column was read."""
    known: dict[_Title, set[str]] = {}
    pieces = []
    for part in parts:
        titles = _titles(part)
        renamed = _renamed(titles, known)
        for name, older in renamed.items():
            notes.say("Columns", f"{quoted(name)} continues {quoted(older)}", is_caveat=True)
        for name, own in titles.items():
            for title in own:
                known.setdefault(title, set()).add(renamed.get(name, name))
        pieces.append(_with_names(part.piece, renamed) if renamed else part.piece)
    return pieces


def _titles(part: Part) -> dict[str, set[_Title]]:
    """Of the columns that hold what each meter draws. Rows that name their meter need none."""
    if part.layout.columns.customers:
        return {}
    found = {}
    for meter, sources in part.layout.meters.items():
        inward = (x for x in sources if x.flow not in words.OUTWARD)
        names = (part.table.columns[x.key.place].name for x in inward)
        found[meter] = {(words.without_unit(x), words.unit_in(x) is not None) for x in names}
    return found


def _renamed(titles: dict[str, set[_Title]], known: dict[_Title, set[str]]) -> dict[str, str]:
    """Only where one new name and one old name belong together."""
    old_names, found = set[str]().union(*known.values()), {}
    for name in (name for name in titles if name not in old_names):
        older = set[str]().union(*(known.get(title, ()) for title in titles[name]))
        if len(older) == 1 and older.isdisjoint(titles):
            found[name] = older.pop()
    claims = Counter(found.values())
    return {name: older for name, older in found.items() if claims[older] == 1}


def _with_names(piece: Piece, names: dict[str, str]) -> Piece:
    return piece._replace(
        values=piece.values.rename(columns=names),
        intervals={names.get(name, name): x for name, x in piece.intervals.items()},
        lengths={names.get(name, name): x for name, x in piece.lengths.items()},
        deliveries=piece.deliveries.rename(index=names, level="meter"),
        corrections=piece.corrections.replace({"meter": names}),
    )
