"""What the reader understood, collected on the way and written out as the summary."""

import shlex
from collections import defaultdict
from collections.abc import Iterable

from feedercast.core.notes import Note
from feedercast.core.wording import listing, quoted
from nngp_study.errors import InputError
from nngp_study.wording import plural

_TOPICS = ("File", "Layout", "Columns", "Ignored", "Unit", "Time", "Clock", "Interval", "Span")
_MOST_DOUBTS = 5
_MOST_ROWS = 6  # of the table for one role; more columns share a row


class NoReadings(InputError):
    """The file is empty. Among several files, that one is left out."""


class NotAsked(NoReadings):
    """The file has only columns that the options leave out."""


class NoTable(InputError):
    """The file holds no stamped readings. In a folder, it may be something else than an export."""


class Misfit(InputError):
    """Some files do not fit the layout of those with the same header. They get one of their own."""

    def __init__(self, text: str, ranks: Iterable[int] = ()) -> None:
        super().__init__(text)
        self.ranks = sorted(set(map(int, ranks)))  # their places among all files


class Notes:
    def __init__(self, among_others: bool = False) -> None:
        self.among_others = among_others  # the file is one of several
        self.shown: dict[str, str] = {}  # options that the file settles, which the others may need
        self.guessed: dict[str, str] = {}  # and those that it leaves open
        self.found: list[Note] = []  # that a forecast passes on
        self.absent: set[str] = set()  # names in the options that only other files can have
        self._said: dict[str, dict[str, None]] = {topic: {} for topic in _TOPICS}
        self._counts: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
        self._roles: dict[str, str] = {}
        self._doubts: dict[str, None] = {}
        self.has_caveats = False  # whether anything was assumed, altered or left out

    def role(self, column: str, text: str) -> None:
        self._roles[column or "unnamed"] = text

    def doubt(self, question: str) -> None:
        self._doubts[question] = None

    def refuse_if_in_doubt(self) -> None:
        """All questions come at once, so that one more run can settle them."""
        if doubts := list(self._doubts):
            rest = plural(len(doubts) - _MOST_DOUBTS, "The same goes for {} more.")
            raise InputError(
                "\n".join(doubts[:_MOST_DOUBTS] + [rest] * (len(doubts) > _MOST_DOUBTS))
            )

    def say(self, topic: str, text: str, is_caveat: bool = False) -> None:
        self.has_caveats |= is_caveat or topic in ("Assumed", "Weather")
        self._said.setdefault(topic, {})[text] = None

    def pass_on(self, topic: str, note: Note) -> None:
        if note not in self.found:
            self.found.append(note)
            self.say(topic, note.text.rstrip("."), is_caveat=True)

    def count(self, topic: str, template: str, customer: str, amount: float) -> None:
        """Add to a total over customers, which `plural` puts into the template."""
        if amount:
            counts = self._counts[topic, template]
            counts[customer] = counts.get(customer, 0) + amount

    def add(self, other: "Notes") -> None:
        """The notes on another kind of file."""
        self.has_caveats |= other.has_caveats
        self._roles |= other._roles
        self.found += [note for note in other.found if note not in self.found]
        for topic in other._said:
            self._said.setdefault(topic, {}).update(other._said[topic])
        for (topic, template), counts in other._counts.items():
            for customer, amount in counts.items():
                self.count(topic, template, customer, amount)

    def summary(self, several_customers: bool) -> str:
        text = self.lines(several_customers, always=("Gaps", "Duplicates"))
        return "\n".join([text, *self._table()])

    def lines(self, several_customers: bool = False, always: tuple[str, ...] = ()) -> str:
        topics = {topic: list(texts) for topic, texts in self._said.items()}
        for (topic, template), counts in self._counts.items():
            text = plural(sum(counts.values()), template)
            where = f" (in {listing(counts)})" if several_customers else ""
            topics.setdefault(topic, []).append(text + where)
        for topic in always:
            topics.setdefault(topic, ["none"])
        return "\n".join(f"{topic}: {_joined(texts)}" for topic, texts in topics.items() if texts)

    def _table(self) -> list[str]:
        columns = defaultdict(list)
        for column, role in self._roles.items():
            columns[role].append(column)
        shared = {role: listing(x, 2) for role, x in columns.items() if len(x) > _MOST_ROWS}
        rows = {shared.get(role, quoted(column)): role for column, role in self._roles.items()}
        shown = list(rows.items())[: 4 * _MOST_ROWS]
        width = max((len(name) for name, _ in shown), default=0)
        lines = [f"  {name:{width}}  {role}" for name, role in shown]
        lines += [f"  and {len(rows) - len(shown):,} more"] * (len(rows) > len(shown))
        return ["Roles (--role changes one):", *lines] if lines else []


def role_flags(names: list[str], role: str, most: int = 12) -> str:
    """As they would be typed."""
    texts = (f"{name}={role}" for name in names[:most])
    flags = [f"--role {shlex.quote(x) if x.isprintable() else quoted(x)}" for x in texts]
    return " ".join(flags) + " and so on" * (len(names) > most)


def _joined(texts: list[str], most: int = 20) -> str:
    rest = [f"and {len(texts) - most:,} more"] if len(texts) > most else []
    return "; ".join(texts[:most] + rest)
