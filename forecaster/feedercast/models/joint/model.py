"""`joint`: one model for the next hour, and another for the days ahead."""

from dataclasses import dataclass

import numpy as np

from feedercast.core.time_grid import TimeGrid
from feedercast.models.base import History
from feedercast.models.forecaster import Fitted, Forecaster, Forecasts, Known, OnePass
from feedercast.models.joint.ahead import DaysAhead
from feedercast.models.joint.next_hour import next_hour_quantiles
from feedercast.models.joint.settings import Settings
from feedercast.models.outlook import Outlook
from nngp_nigp.arrays import Array


@dataclass(frozen=True)
class Joint(Forecaster):
    """See `next_hour` and `ahead`. Each gives some weeks of past forecasts from the same fit."""

    window_days: int = 84  # that the next hour's model is trained on at a block's start
    calibrated: bool = True  # or else the next hour's quantiles are those of the GP's Gaussian
    propagate: bool = True  # or else the days ahead take the weather forecast for exact
    settings: Settings = Settings()
    is_bounded = True

    def fit(self, known: Known) -> Fitted:
        if not known.hour_by_hour:
            return DaysAhead(known.history, known.outlook, self.settings, self.propagate)
        quantiles = self.hindcast(known.history, known.first_issue)
        rows = np.arange(len(known.history.load))[-len(quantiles) :]
        return OnePass(Forecasts(rows, quantiles[:, None]), known.first_issue)

    def goes_hour_by_hour(self, grid: TimeGrid) -> bool:
        return True

    def predict(self, history: History, start: int) -> Array:
        return self.hindcast(history, start)[start - len(history.load) :]

    def predict_ahead(self, history: History, outlook: Outlook) -> Array:
        fitted = DaysAhead(history, outlook, self.settings, self.propagate)
        return fitted.forecasts.quantiles[outlook.first - len(outlook.issues) :]

    def hindcast(self, history: History, start: int) -> Array:
        """As `predict`, after the forecasts for the weeks before."""
        settings = self.settings.next_hour
        return next_hour_quantiles(history, start, settings, self.window_days, self.calibrated)
