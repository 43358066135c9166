"""Reading each kind of file among the input, with what the other kinds have shown."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from feedercast.core.wording import listing, quoted
from feedercast.meters import merging, size_limits
from feedercast.meters.application import Piece, apply_layout
from feedercast.meters.hours import checks
from feedercast.meters.hours.registers import LastReadings
from feedercast.meters.inference import infer_layout
from feedercast.meters.layout import Kind, Layout
from feedercast.meters.options import Options, names_in
from feedercast.meters.summary import Misfit, NotAsked, Notes
from feedercast.meters.table.loading import Failures, Sources
from feedercast.meters.table.store import Table
from feedercast.meters.unexpected import warn_of_unexpected
from feedercast.meters.words import OUTWARD, Flow
from nngp_study.errors import InputError


class Part(NamedTuple):
    """The files of one layout, and what was read from them."""

    table: Table
    layout: Layout
    piece: Piece
    notes: Notes


@dataclass(frozen=True)
class PartReader:
    sources: Sources
    options: Options
    kind: Kind
    step: int  # in seconds
    is_frame: bool

    def read_all(self, tables: list[Table], failures: Failures) -> list[Part]:
        """Adds the files that cannot be read to `failures`."""
        tried: list[tuple[Table, Part | InputError]] = []
        queue, last = list(tables), LastReadings()
        while queue:
            table = queue.pop(0)
            result = self._tried(table, {}, not (queue or tried), last)
            is_misfit = self._at_fault(table, result) if isinstance(result, InputError) else None
            if is_misfit is None or is_misfit.all():
                tried.append((table, result))
            else:
                queue += [table.take(np.flatnonzero(rows)) for rows in (~is_misfit, is_misfit)]

        parts, last = [], LastReadings()
        settled = self._settled([result for _, result in tried if isinstance(result, Part)])
        for table, result in sorted(tried, key=lambda pair: pair[0].lines[0]):
            guessed = result.notes.guessed if isinstance(result, Part) else dict.fromkeys(settled)
            told = {name: settled[name] for name, x in guessed.items() if settled.get(name, x) != x}
            # A register's first step starts in the file before it.
            if len(tried) > 1 and (told or settled.get("readings") == "cumulative"):
                result = self._tried(table, told, False, last)
            if isinstance(result, Part):
                parts.append(result)
            else:
                failures |= dict.fromkeys(map(int, np.unique(table.ranks)), result)
        cleaned = [part for part in parts if part.table.cleaned]
        return [self._fitted_to(cleaned[0], part) if cleaned else part for part in parts]

    def _at_fault(self, table: Table, error: InputError) -> np.ndarray | None:
        """The rows of the files that keep the others from being read, if some can be named."""
        if isinstance(error, Misfit):
            return np.isin(table.ranks, error.ranks)
        is_newest = table.ranks == table.ranks.max()
        if not self.options.skip_unreadable or is_newest.all():
            return None
        earlier = self._tried(table.take(np.flatnonzero(~is_newest)), {}, False, LastReadings())
        return is_newest if isinstance(earlier, Part) else None

    def _tried(
        self, table: Table, told: dict[str, str], is_alone: bool, last: LastReadings
    ) -> Part | InputError:
        told = {name: value for name, value in told.items() if getattr(self.options, name) is None}
        try:
            return self._read(replace(table), replace(self.options, **told), is_alone, last)  # type: ignore[arg-type]
        except size_limits.TooLarge:
            raise
        except InputError as error:
            return error

    def _read(self, table: Table, options: Options, is_alone: bool, last: LastReadings) -> Part:
        notes = Notes(among_others=len(self.sources) > 1)
        if notes.among_others or table.cleaned:
            options = _that_apply(options, table, notes)
        layout = infer_layout(table, options, self.kind, notes)
        piece = apply_layout(layout, table, self.step, is_alone, last, notes)
        if self.kind in ("load", "pv") and table.cleaned:
            notes.say(
                "Unit", "kW, as the data were cleaned before; --unit and --stamps do not apply"
            )
        elif self.kind in ("load", "pv") and not (options.columns or options.is_declared):
            # Whoever builds a frame has chosen its columns, so there only a name makes a total.
            totals = checks.totals_among(piece.values, by_name_only=self.is_frame)
            if totals := [x for x in totals if not _is_told(x, layout, table)]:
                notes.say(
                    "Ignored", f"{listing(totals)}, made up of the other series (--columns chooses)"
                )
                piece = piece._replace(values=piece.values.drop(columns=totals))
        layout = replace(layout, meters={name: layout.meters[name] for name in piece.values})
        if self.kind == "load" and options.is_declared:
            warn_of_unexpected(layout, table, notes)
        _describe_roles(layout, notes)
        return Part(table, layout, piece, notes)

    def _settled(self, parts: list[Part]) -> dict[str, str]:
        """What all parts that show an option agree on, or else the first one's guess."""
        settled, witnesses = dict[str, str](), dict[str, dict[str, object]]()
        for part in parts:
            settled = part.notes.guessed | settled
            for name, value in part.notes.shown.items():
                witnesses.setdefault(name, {}).setdefault(value, self.sources[part.table.ranks[0]])
        if len(sides := witnesses.get("stamps", {})) > 1:
            raise InputError(
                f"The stamps seem to start their intervals in {sides['start']}, and to end them in "
                f"{sides['end']}. Give --stamps, or clean each kind on its own first."
            )
        settled |= {name: next(iter(values)) for name, values in witnesses.items()}
        return {name: x for name, x in settled.items() if len(witnesses.get(name, ())) <= 1}

    def _fitted_to(self, cleaned: Part, part: Part) -> Part:
        """A cleaned file does not say how its exports were stamped, but a new one must fit it."""
        if "stamps" not in part.notes.guessed:
            return part
        other_side = "end" if part.notes.guessed["stamps"] == "start" else "start"
        other = self._tried(part.table, {"stamps": other_side}, False, LastReadings())
        if isinstance(other, InputError):
            return part
        (agreeing, gap), (other_agreeing, other_gap) = (
            merging.fit(cleaned.piece, each.piece) for each in (part, other)
        )
        if other_agreeing > max(2 * agreeing, 2):
            return other
        if other_gap == 0 != gap and not agreeing:
            raise InputError(
                f"{self.sources[part.table.ranks[0]]}: It only follows on from the cleaned file if "
                f"its stamps {other_side} their intervals. Give --stamps {other_side} if they do, "
                f"or else --stamps {part.notes.guessed['stamps']}."
            )
        return part


def _that_apply(options: Options, table: Table, notes: Notes) -> Options:
    """Among several files, one may lack a chosen column, and a cleaned one needs few options."""
    wanted, names = names_in(options.columns), {column.name for column in table.columns}
    columns = [name for name in wanted if name in names or not notes.among_others]
    notes.absent |= {*wanted} - {*columns}
    if table.cleaned:
        ignored = {x: "ignore" for x, told in options.told.items() if told.role == "ignore"}
        ignored = {name: role for name, role in ignored.items() if name in names}
        notes.absent |= options.told.keys() - ignored.keys()
        # With a time column, they declare the exports' columns, which the cleaned file has not.
        columns = [] if options.is_declared else columns
        return Options(timezone=options.timezone, columns=columns, roles=ignored)
    if wanted and not columns:
        raise NotAsked(f"It has none of the columns {listing(wanted)}.")
    return replace(options, columns=columns)


def _is_told(meter: str, layout: Layout, table: Table) -> bool:
    keys = (source.key for source in layout.meters[meter])
    names = ({table.columns[x.place].name, *x.customer, *x.labels} for x in keys)
    return all(not each.isdisjoint(layout.stated.told) for each in names)


def _describe_roles(layout: Layout, notes: Notes) -> None:
    uses = Counter(source.label for source in layout.sources)
    for name, sources in layout.meters.items():
        for source in sources:
            if uses[source.label] > 1:
                role = f"{source.flow.value if source.flow else 'readings'} of each customer"
            elif len(sources) > 1 or source.flow in OUTWARD:
                role = f"{(source.flow or Flow.PART).value} of {quoted(name)}"
            else:
                role = "a customer's load" if layout.kind == "load" else "a series"
            notes.role(source.label, role)
