"""A feeder from a user's file, which may have more to it than a PYPOWER case holds."""

from collections.abc import Callable
from dataclasses import dataclass, fields

from feedercast.grid.equipment import Equipment, equipment_in_case
from feedercast.grid.large_flow import sparse_fixed_point
from nngp_study.grid.network import Feeder

CASE_FIELDS = ("baseMVA", "bus", "gen", "branch", "dcline")  # of a case file, those that are read


@dataclass(frozen=True, eq=False, repr=False)
class UserFeeder(Feeder):
    equipment: Equipment | None = None  # of a network that has more to it than the case
    rated_by_current: bool = False  # a rating then holds at the rated voltage, and sinks with it
    notes: tuple[str, ...] = ()  # on what the case leaves out of the user's file
    warnings: tuple[str, ...] = ()  # on options of that file that are not honoured
    asks_for_q_limits: bool = False  # that file wants generators' reactive limits enforced

    def solver_when_large(self) -> Callable:
        return sparse_fixed_point


def as_user_feeder(feeder: Feeder) -> UserFeeder:
    """One of the study's feeders has nothing beyond its case."""
    if isinstance(feeder, UserFeeder):
        return feeder
    return UserFeeder(**{field.name: getattr(feeder, field.name) for field in fields(Feeder)})


def equipment_of(feeder: Feeder) -> Equipment:
    """The feeder's own, or else what its MATPOWER tables say."""
    own = as_user_feeder(feeder)
    return own.equipment or equipment_in_case(own, own.rated_by_current)
