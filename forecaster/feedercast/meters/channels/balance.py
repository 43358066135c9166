"""Series that balance each other are the flows of one site, and never several customers."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from feedercast.core.wording import listing, quoted
from feedercast.meters import words
from feedercast.meters.channels.channel import Channel
from feedercast.meters.channels.meaning import Series
from feedercast.meters.summary import Notes, role_flags
from feedercast.meters.time.clock import Clock
from feedercast.meters.time.dates import DAY, HOUR
from feedercast.meters.words import Flow

_MOST_FLOWS, _FEWEST_ROWS, _MOST_ROWS = 24, 12, 1000
_LOSSES = 0.1  # of a typical flow's spread: by so much, a balance may be off
_GRID_FLOWS = {Flow.IMPORT, Flow.EXPORT, Flow.NET}


def as_one_site(family: list[Series], clock: Clock, notes: Notes) -> list[Series]:
    """Only the net load or the demand, if these are a site's flows. Unless named, it is asked."""
    live = (series for series in family if series.told.role != "customer" and series.active)
    free = list(islice(live, _MOST_FLOWS + 1))
    owners = [series for series in free for _ in series.channels]
    if len(free) < 2 or not 2 < len(owners) <= _MOST_FLOWS:
        return family
    values = np.array([_signed(x, clock) for series in free for x in series.channels])
    is_whole = np.isfinite(values).all(axis=0)
    values, hours = values[:, is_whole], clock.distinct[is_whole] % DAY // HOUR
    flows: set[Series] = set()
    demand: list[Series] = []
    for signs in _balances(values[:, :: values.shape[1] // _MOST_ROWS | 1]):
        members = np.flatnonzero(signs)
        alone = [at for at in members if (signs == signs[at]).sum() == 1]
        parts = [(owners[at], values[at]) for at in members if at not in alone]
        if len({owners[at] for at in members}) > 1 and (
            not alone or _is_met_by_plants(owners[alone[0]], parts, hours)
        ):
            flows |= {owners[at] for at in members}
            wholes = (owners[at] for at in alone if len(owners[at].channels) == 1)
            demand += [series for series in wholes if series.flow is Flow.LOAD]
    at_the_grid, plants = (list(filter(x, free)) for x in (_is_at_the_grid, _is_plant))
    # Losses, or a column that is left out, can hide the balance. The names may still tell.
    is_named_so = 2 <= len(plants) < len(family) and 2 * len(plants) >= len(free)
    makers = [
        x for x in free if x not in at_the_grid and (x in plants or x.flow is Flow.GENERATION)
    ]
    sums = [x for x in at_the_grid if all(words.has(y.label, words.SUM) for y in x.channels)]
    if (sums and not makers) or not (flows or is_named_so or (at_the_grid and makers)):
        return family

    # A home's net load is what passes its meter. A country's imports are only one of its sources.
    is_small = all(x.unit and x.unit.to_kilo <= 1 for series in free for x in series.channels)
    found = list(filter(_has_both_ways, at_the_grid)) if at_the_grid and is_small else demand
    if len(found) == 1 and flows == set(free):
        others = [handle for series in free if series not in found for handle in series.handles]
        notes.say("Ignored", f"{listing(others)}, other flows of {quoted(found[0].name)}", True)
        return [series for series in family if series in found or series not in free]
    names = [handle for series in free for handle in series.handles]
    notes.doubt(
        f"{listing(names, _MOST_FLOWS)} look like the flows of one site, and not like customers. "
        "Keep its net load or its demand alone, or its import and export with that --role each. "
        "Give all others the role ignore, or choose with --columns. For customers, give "
        f"{role_flags(names, 'customer', 2)}."
    )
    return family


def _signed(channel: Channel, clock: Clock) -> np.ndarray:
    values = np.full(len(clock.distinct), np.nan)
    values[clock.places[channel.rows]] = channel.values
    return values * (channel.unit.to_kilo if channel.unit else 1)


def _balances(values: np.ndarray) -> Iterator[np.ndarray]:
    """Signs of 1, -1 and 0, under which three or more rows add up to nearly nothing."""
    basis: list[int] = []
    for at in np.flatnonzero(values.std(axis=1)) if values.shape[1] >= _FEWEST_ROWS else ():
        signs = np.zeros(len(values))
        signs[basis] = np.linalg.lstsq(values[basis].T, values[at])[0].round()
        signs[at] = -1
        left_over = np.sqrt(np.mean((signs @ values) ** 2))
        if left_over > _LOSSES * np.median(values[signs != 0].std(axis=1)):
            basis.append(int(at))
        elif abs(signs).max() == 1 and abs(signs).sum() > 2:
            yield signs


def _is_met_by_plants(
    whole: Series, parts: list[tuple[Series, np.ndarray]], hours: np.ndarray
) -> bool:
    """A series that adds up the others is a site's demand, or else the total of its customers."""
    if any(_is_plant(series) or _is_at_the_grid(series) for series, _ in parts):
        return True
    if words.has(whole.name, words.TOTAL | {"main"}):
        return False
    at_night = (hours < 3) | (hours >= 23)
    unnumbered = (x for series, x in parts if not re.search(r"\d", series.name))
    return any((x < 0).any() or at_night.any() > x[at_night].any() for x in unnumbered)


def _is_at_the_grid(series: Series) -> bool:
    """By a name such as "Import", which unlike "Mill import" is nobody's."""
    return any(
        (x.flow or words.flow_in(x.label)) in _GRID_FLOWS or words.has(x.label, words.GRID)
        for x in series.channels
        if not series.owner or (x.told and x.told.role in ("import", "export") and not x.told.meter)
    )


def _has_both_ways(series: Series) -> bool:
    """Whether its net flow is measured, as import and export or as one signed series."""
    flows = {channel.flow or words.flow_in(channel.label) for channel in series.channels}
    is_signed = any(
        words.has(x.label, words.GRID) and (x.values < 0).any() for x in series.channels
    )
    return (
        Flow.NET in flows or {Flow.IMPORT, Flow.EXPORT} <= flows or (is_signed and len(flows) > 1)
    )


def _is_plant(series: Series) -> bool:
    """By a name that says nothing else. "Solar Street" may be a customer."""
    return series.owner <= words.PLANT and bool(series.owner or series.flow is Flow.GENERATION)
