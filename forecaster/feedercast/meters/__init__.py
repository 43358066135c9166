"""Meter files as people save them, read into hourly mean kW."""

from importlib import import_module
from typing import TYPE_CHECKING

from feedercast.meters.options import add_reader_options, reader_options

if TYPE_CHECKING:
    from feedercast.meters.cleaned import write_hourly
    from feedercast.meters.reader import read_angles, read_meters, read_pv, read_series
    from feedercast.meters.result import Meters

__all__ = [
    "Meters",
    "add_reader_options",
    "read_angles",
    "read_meters",
    "read_pv",
    "read_series",
    "reader_options",
    "write_hourly",
]


def __getattr__(name: str) -> object:
    # Loaded on first use, so that building a command's --help does not import pandas.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "cleaned" if name == "write_hourly" else "reader"
    return getattr(import_module(f"{__name__}.{module}"), name)
