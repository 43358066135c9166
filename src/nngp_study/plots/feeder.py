"""A feeder's one-line diagram, with an optional value at each bus."""

from collections.abc import Mapping

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation, Text

from nngp_study.errors import InputError
from nngp_study.grid.network import Feeder
from nngp_study.wording import abridge

_TARGET_COLOUR = "#D55E00"
_LINE_COLOUR = "0.55"
_MAX_LABELLED_BUSES, _LONGEST_LABEL = 30, 8  # longer names would cover the feeder
_TOP_VALUES_LABELLED = 5
# Places tried for a label: directions, and gaps in points from the edge of the bus's marker.
_DIRECTIONS = np.radians([90, 270, 0, 180, 45, 135, 315, 225])
_GAPS = (1.0, 6.0, 12.0, 20.0)


def draw_feeder(
    ax: Axes, feeder: Feeder, target: str | None = None, values: Mapping[str, float] | None = None
) -> None:
    """Draw the slack as a square, the target as a star, and `values` by size and colour.

    A large feeder is labelled only at the slack, the target and the highest values.
    """
    given = {} if values is None else dict(values)
    known = {None, *feeder.buses}
    unknown = [bus for bus in [*given, target] if bus not in known]
    if unknown:
        raise InputError(
            f"{feeder.name} has no bus {abridge(unknown)}. Its buses: {abridge(feeder.buses)}."
        )
    shown = {bus: value for bus, value in given.items() if np.isfinite(value)}
    is_small = len(feeder.buses) <= _MAX_LABELLED_BUSES
    diameters = dict.fromkeys(feeder.buses, 4.0 if is_small else 2.0)

    segments = np.array([[feeder.coordinates[bus] for bus in line] for line in feeder.lines])
    ax.add_collection(LineCollection(list(segments), colors=_LINE_COLOUR, linewidths=0.8, zorder=1))
    ax.scatter(*_places(feeder, feeder.buses), s=np.square([*diameters.values()]), c="0.35", lw=0)
    if shown:
        diameters |= _draw_values(ax, feeder, shown, smallest=4.5 if is_small else 3.0)
    # The square and the star are large enough to show behind a value's disc.
    diameters |= {bus: max(diameters[bus] + 1.5, 5.5) for bus in feeder.slacks}
    slack_areas = [diameters[bus] ** 2 for bus in feeder.slacks]
    ax.scatter(*_places(feeder, feeder.slacks), s=slack_areas, c="black", marker="s", lw=0)
    if target is not None:
        diameters[target] = 2.2 * diameters[target] if target in shown else 10.0
        ax.scatter(
            *feeder.coordinates[target],
            s=(diameters[target] + 1) ** 2,
            c=_TARGET_COLOUR,
            marker="*",
            edgecolors="black",
            linewidths=0.4,
            zorder=2 if target in shown else 4,
        )

    highest = sorted(shown, key=shown.__getitem__, reverse=True)[:_TOP_VALUES_LABELLED]
    roles = {} if target is None else {target: "target"}
    roles.setdefault(feeder.slacks[0], "slack")
    has_room = is_small and max(map(len, feeder.buses)) <= _LONGEST_LABEL
    labelled = dict.fromkeys([*roles, *highest, *(feeder.buses if has_room else [])])
    labels = {bus: _label(ax, feeder, bus, roles.get(bus)) for bus in labelled}
    ax.add_artist(_LabelPlacer(ax, feeder, labels, diameters, segments))
    ax.margins(0.1)
    ax.set_axis_off()


def _places(feeder: Feeder, buses: list[str]) -> tuple[np.ndarray, np.ndarray]:
    x, y = np.transpose([feeder.coordinates[bus] for bus in buses])
    return x, y


def _draw_values(
    ax: Axes, feeder: Feeder, values: dict[str, float], smallest: float
) -> dict[str, float]:
    """Draw a disc for each value, and return the discs' diameters in points."""
    buses = sorted(values, key=values.__getitem__)
    heights = np.array([values[bus] for bus in buses])
    norm = Normalize(min(heights[0], 0), heights[-1] if heights[-1] > 0 else 1)
    areas = smallest**2 + 70 * np.asarray(norm(heights))
    discs = ax.scatter(
        *_places(feeder, buses),
        s=areas,
        c=heights,
        norm=norm,
        cmap="YlGnBu",
        edgecolors="0.2",
        linewidths=0.4,
        zorder=3,
    )
    bar = ax.figure.colorbar(discs, ax=ax, fraction=0.04, pad=0.02, shrink=0.8)
    bar.ax.tick_params(labelsize=7)
    return dict(zip(buses, np.sqrt(areas), strict=True))


def _label(ax: Axes, feeder: Feeder, bus: str, role: str | None) -> Annotation:
    is_long = role == "slack" and len(bus) > _LONGEST_LABEL
    label = ax.annotate(
        "slack" if is_long else f"{bus}\n{role}" if role else bus,
        feeder.coordinates[bus],
        xytext=(0, 0),
        textcoords="offset points",
        ha="center",
        va="center",
        fontsize=7,
        linespacing=0.9,
        fontweight="bold" if role == "target" else "normal",
        parse_math=False,
        path_effects=[withStroke(linewidth=1.5, foreground="white")],
        arrowprops={"arrowstyle": "-", "linewidth": 0.4, "shrinkA": 0},
        zorder=5,
    )
    label.set_in_layout(False)
    return label


class _LabelPlacer(Artist):
    """Moves each label to its emptiest place when drawn: only then is the panel's size known."""

    def __init__(
        self,
        ax: Axes,
        feeder: Feeder,
        labels: dict[str, Annotation],
        diameters: dict[str, float],
        segments: np.ndarray,
    ) -> None:
        super().__init__()
        self.set_in_layout(False)
        self._ax, self._labels, self._diameters = ax, labels, diameters
        self._buses = np.array([feeder.coordinates[bus] for bus in diameters])
        self._along_lines = np.linspace(segments[:, 0], segments[:, 1], 20).reshape(-1, 2)

    def draw(self, renderer: RendererBase) -> None:
        point = self._ax.figure.dpi / 72
        to_pixels = self._ax.transData.transform
        radii = np.array([*self._diameters.values()])[:, None] / 2 * point
        # Obstacles are boxes: centres, half sizes, and the cost of covering one.
        obstacles = [
            (to_pixels(self._buses), radii, 30.0),
            (to_pixels(self._along_lines), np.array(point / 2), 1.0),
        ]
        directions = np.column_stack([np.cos(_DIRECTIONS), np.sin(_DIRECTIONS)])
        gaps = np.repeat(_GAPS, len(directions))
        directions = np.tile(directions, (len(_GAPS), 1))
        panel = self._ax.bbox.get_points()
        for bus, label in self._labels.items():
            half = (np.array(Text.get_window_extent(label, renderer).size) + point) / 2
            reach = (self._diameters[bus] / 2 + gaps[:, None]) * point
            offsets = directions * reach + np.sign(directions.round(6)) * half
            centres = to_pixels(label.xy) + offsets
            cost = gaps + 500 * ((centres - half < panel[0]) | (centres + half > panel[1])).any(1)
            for others, sizes, price in obstacles:
                cost += price * (abs(centres[:, None] - others) < half + sizes).all(2).sum(1)
            best = cost.argmin()
            label.xyann = tuple(offsets[best] / point)
            if label.arrow_patch is not None:
                label.arrow_patch.set_visible(gaps[best] > _GAPS[0])
            leader = centres[best] - np.linspace(0, 0.8, 6)[:, None] * offsets[best]
            obstacles += [(centres[[best]], half, 1000.0), (leader, np.array(point), 10.0)]
