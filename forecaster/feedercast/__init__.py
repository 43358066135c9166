"""Load forecasts with intervals, from an hour to a week ahead."""

from importlib import import_module
from typing import TYPE_CHECKING

from feedercast.core.notes import FeedercastWarning
from nngp_study.errors import InputError

if TYPE_CHECKING:
    from feedercast.api import backtest, forecast, risk, scenarios
    from feedercast.forecasting.scores import score
    from feedercast.meters.reader import read_meters

    __version__: str

__all__ = [
    "FeedercastWarning",
    "InputError",
    "__version__",
    "backtest",
    "forecast",
    "read_meters",
    "risk",
    "scenarios",
    "score",
]
_HOMES = {
    "backtest": "api",
    "forecast": "api",
    "read_meters": "meters",
    "risk": "api",
    "scenarios": "api",
    "score": "forecasting.scores",
}


def __getattr__(name: str) -> object:
    # Loaded on first use, so that `feedercast --help` does not import pandas.
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
