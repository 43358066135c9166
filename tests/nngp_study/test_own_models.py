"""A user's model is refused if it peeks, and an error says so if it forecasts nobody."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from nngp_nigp import FitError, Stage1
from nngp_study.backtest import Backtest, backtest_case, run_backtests
from nngp_study.baselines.igp import Igp
from nngp_study.baselines.naive import Repeat
from nngp_study.baselines.sarima import Sarima
from nngp_study.errors import InputError
from nngp_study.paper_model import NngpNigp, WithAndWithoutPropagation
from nngp_study.probe import refuse_peeking
from nngp_study.units.runner import Workers

START = 30 * 24


@dataclass
class Point:
    forecast: object

    def predict(self, history, start):
        return np.tile(np.nan_to_num(self.forecast(history))[start:, None], 7)


@pytest.fixture
def case(interior_history):
    return SimpleNamespace(
        name="made-up",
        customers=pd.DataFrame(index=["2"]),
        blocks=[("spring", START, len(interior_history.load))],
        history=lambda customer: interior_history,
        loads=pd.DataFrame({"2": interior_history.load}, interior_history.hours),
        study=SimpleNamespace(workers=lambda label: Workers()),
    )


@pytest.mark.parametrize(
    "forecast",
    [
        lambda x: x.load,
        lambda x: 0.9 * np.roll(x.load, 1) + 0.1 * x.load,
        lambda x: np.roll(x.load, 1) + 1e4 * x.angles[:, 0],
        lambda x: np.roll(x.load, 1) + 0.1 * x.context[:, 0],
        lambda x: np.roll(x.load, 1) / 2 + np.nanmean(x.load) / 2,
        lambda x: np.where(np.arange(len(x.load)) < START + 24, np.roll(x.load, 1), x.load),
    ],
    ids=["the answer", "a part", "the angles", "the others", "the mean of all", "after a day"],
)
def test_a_model_that_peeks_is_refused(case, forecast):
    with pytest.raises(InputError, match="'mine' peeks"):
        refuse_peeking(case, {"mine": Point(forecast)})


def test_honest_models_pass_in_single_precision_too_and_only_added_ones_are_probed(case):
    paper = NngpNigp(Stage1(precision="single"))
    honest = [Repeat(), Sarima(members=[[1, 0, 0, 1]]), Igp(clusters=(8,), lags=(1,))]
    honest += [WithAndWithoutPropagation(paper)]
    models = {f"mine {place}": model for place, model in enumerate(honest)}
    refuse_peeking(case, models | {"sarima": Point(lambda x: x.load)})


def test_a_model_that_forecasts_nobody_is_an_error_with_the_cause(case):
    def fail(history):
        raise FitError("my matrix is singular")

    with pytest.raises(InputError, match="'mine' could forecast no customer.*matrix is singular"):
        backtest_case(case, {"persistence": Repeat(), "mine": Point(fail)})


def test_backtests_that_share_a_queue_each_get_their_own_forecasts(case):
    backtests = [
        Backtest(case, {"a": Repeat(1), "b": Repeat(2)}),
        Backtest(case, {"a": Repeat(24)}),
    ]
    first, second = (outcome.forecasts for outcome in run_backtests("both", backtests))
    load = case.loads["2"].to_numpy()
    np.testing.assert_allclose(first["forecast"], np.r_[load[START - 1 : -1], load[START - 2 : -2]])
    np.testing.assert_allclose(second["forecast"], load[START - 24 : -24])
