"""What the study's backtest checks of each unit of work."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from nngp_study.errors import InputError
from nngp_study.history import History
from nngp_study.units.forecast import forecast_block

START = 7 * 24


@pytest.fixture
def history():
    hours = pd.date_range("2024-01-01", periods=START + 24, freq="h")
    return History(hours, np.arange(len(hours), dtype=float), np.ones((len(hours), 1)))


@dataclass
class Single:
    quantiles: object

    def predict(self, history, start):
        return self.quantiles(history, start)


@dataclass
class Several:
    quantiles: object

    def predict_each(self, history, start):
        return {"sound": np.zeros((24, 7)), "tried": self.quantiles(history, start)}


each_kind = pytest.mark.parametrize("kind", [Single, Several])


@each_kind
def test_the_last_reading_is_hidden_and_a_model_cannot_alter_the_history(kind, history):
    seen = []

    def spy(given, start):
        seen.extend([np.isnan(given.load), np.isnan(given.context[:, 0])])
        given.load[:] = 0
        return np.zeros((24, 7))

    forecast_block(kind(spy), history, START)
    assert [list(np.flatnonzero(gaps)) for gaps in seen] == [[START + 23]] * 2
    np.testing.assert_array_equal(history.load, np.arange(START + 24))


@each_kind
@pytest.mark.parametrize(
    ("row", "reason"), [(-np.arange(7.0), "cross"), (np.full(7, np.nan), "no finite")]
)
def test_unusable_quantiles_skip_the_unit_with_the_reason(kind, history, row, reason):
    assert reason in forecast_block(kind(lambda *_: np.tile(row, (24, 1))), history, START)


@each_kind
def test_a_wrong_shape_stops_the_run(kind, history):
    with pytest.raises(InputError, match=r"shape \(23, 7\), not \(24, 7\)"):
        forecast_block(kind(lambda *_: np.zeros((23, 7))), history, START)


@each_kind
def test_too_short_a_history_is_the_reason(kind, history):
    assert "167 hourly readings" in forecast_block(kind(None), history, START - 1)
