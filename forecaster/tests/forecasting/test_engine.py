"""The engine's own promises: one fit, one interface, one time grid, and notes that are data."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

import feedercast
from feedercast import FeedercastWarning, InputError, forecast, scenarios
from feedercast.core.time_grid import TimeGrid
from feedercast.ensemble.tables import with_totals
from feedercast.forecasting import engine
from feedercast.forecasting.request import Request
from feedercast.forecasting.timing.schedule import Schedule
from feedercast.models.base import gaussian_quantiles
from feedercast.models.bounds import winsorised
from feedercast.models.forecaster import Forecaster, Forecasts, OnePass
from feedercast.models.joint import Joint
from feedercast.models.naive import Repeat
from nngp_study.units.runner import Workers

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")


def meters(days=20, names="ab", step="15min"):
    stamps = pd.date_range("2024-03-01", periods=96 * days, freq="15min")
    noise = np.random.default_rng(0).normal(size=(len(stamps), len(names)))
    shape = 50 + 10 * np.sin(2 * np.pi * stamps.hour.to_numpy()[:, None] / 24)
    return pd.DataFrame(shape + noise, stamps, list(names)).resample(step).mean()


class LastReading(Forecaster):
    """The example of docs/extending.md, which also counts its fits."""

    fits = 0

    def fit(self, known):
        self.fits += 1
        outlook, load = known.outlook, pd.Series(known.history.load).ffill().to_numpy()
        quantiles = gaussian_quantiles(load[outlook.last], np.ones(len(outlook.issues)))
        quantiles = quantiles[:, None].repeat(known.horizon, axis=1)
        return OnePass(Forecasts(outlook.issues, quantiles), known.first_issue)


@pytest.mark.parametrize("step", ["1h", "15min"])
def test_each_meter_and_their_sum_is_fitted_once(step):
    model = LastReading()
    options = {"step": step, "day": 1, "at": "10:00", "total": True}
    table = forecast(meters(40, "abcd"), models={"mine": model}, **options)
    assert model.fits == 4 + 1 and table["customer"].nunique() == 5
    assert not table.attrs["notes"] or step == "1h"  # the copula has enough to learn from


def test_a_fit_is_given_no_reading_that_its_last_issue_lacks():
    class Spy(LastReading):
        def fit(self, known):
            end = known.issues[-1] - 3
            for values in (known.history.load, known.history.context, known.readings):
                assert np.isfinite(values[end - 1]).all() and np.isnan(values[end:]).all()
            return super().fit(known)

    options = {"horizon": 24, "delay": 3, "step": "15min"}
    assert len(feedercast.backtest(meters(), days=2, models={"spy": Spy()}, **options))


@pytest.mark.parametrize("step", ["1h", "15min"])
@pytest.mark.parametrize(
    ("parent", "method", "horizon"),
    [
        (Joint, "predict_ahead", 24),
        (Joint, "predict", 1),
        (Repeat, "predict_ahead", 24),
        (Repeat, "predict", 1),
    ],
)
def test_what_a_subclass_overrides_counts_at_every_step(parent, method, horizon, step):
    def higher(self, *given):
        return getattr(parent, method)(self, *given) + 1000

    loads = meters(7 + (horizon > 1), "a", step)
    models = {"child": type("Child", (parent,), {method: higher})(), "parent": parent()}
    means = forecast(loads, models=models, horizon=horizon, step=step).groupby("model")["forecast"]
    assert means.mean()["child"] > means.mean()["parent"] + 10  # the steps may undo some


def test_a_method_named_fit_does_not_make_a_plain_model_a_forecaster():
    @dataclass(frozen=True)
    class LikeScikitLearn:
        def predict(self, history, start):
            return Repeat().predict(history, start)

        def fit(self, x, y):
            raise AssertionError

    table = forecast(meters(step="1h"), models={"mine": LikeScikitLearn()})
    np.testing.assert_allclose(table["forecast"], meters(step="1h").iloc[-1])


def test_the_bound_on_inputs_remembers_eight_weeks_at_any_step():
    readings = meters(70, "a")["a"].to_numpy().copy()
    grid = TimeGrid(meters(70, step="1h").index, steps_per_hour=4)
    for weeks_before, is_believed in ((7, True), (8.5, False)):
        peaks = readings.copy()
        peaks[[-1 - int(weeks_before * 7 * 96), -1]] = 140
        assert (winsorised(peaks, grid)[-1] == 140) == is_believed


@pytest.mark.parametrize(("step", "apart"), [("1h", 1), ("30min", 2), ("15min", 4)])
def test_the_assumed_dependence_is_by_the_hour(step, apart):
    paths = scenarios(meters(8, "a", step), models="yesterday", step=step, count=2000)
    ranks = pd.DataFrame(paths["a"].to_numpy().reshape(2000, -1)).corr("spearman")
    expected = 6 / np.pi * np.arcsin(0.7 / 2)  # Spearman's, for a Gaussian copula of 0.7
    assert np.diagonal(ranks, apart).mean() == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("model", ["joint", "yesterday"])
def test_a_level_is_the_scenarios_quantile(model):
    loads, options = meters(40, "a", "1h") - 38, {"models": model, "horizon": 24}
    table = forecast(loads.clip(0), level=[90, 99], **options)
    paths = scenarios(loads.clip(0), count=20_000, **options).groupby("timestamp")["a"]
    for column, chance in (("lower_90", 0.05), ("upper_90", 0.95), ("upper_99", 0.995)):
        np.testing.assert_allclose(paths.quantile(chance), table[column], atol=0.05)


def test_a_damaged_unit_of_a_total_is_named(tmp_path):
    loads, workers = meters(step="1h"), Workers(kept_units=tmp_path)
    request = Request(loads, "yesterday", Schedule(24), groups={"g": ["a", "b"]}, workers=workers)
    result = engine.forecast(request)
    of_members = set(tmp_path.iterdir())
    with_totals(result)
    (of_sum,) = set(tmp_path.iterdir()) - of_members
    of_sum.write_bytes(b"")
    with pytest.raises(InputError, match=f"{of_sum.name} is damaged"):
        with_totals(result)


def test_a_failure_at_earlier_issues_is_noted_with_its_cause():
    class NotBefore(Repeat):
        def predict_ahead(self, history, outlook):
            if len(outlook.issues) - outlook.first > 1:
                raise InputError("the archive is closed")
            return super().predict_ahead(history, outlook)

    table = forecast(meters(step="1h"), models={"mine": NotBefore()}, horizon=24, total=True)
    notes = {note["kind"]: note["text"] for note in table.attrs["notes"]}
    assert notes["no_past"].endswith("'a', 'b': the archive is closed.")


def troubled():
    loads = meters(names="abcd", step="1h")
    loads.iloc[-5:, 0], loads.iloc[-3, 1], loads.iloc[100, 2], loads["d"] = np.nan, 1e5, 1e5, np.nan
    return loads


def test_notes_are_warnings_and_plain_data(tmp_path):
    with pytest.warns(FeedercastWarning) as caught:
        table = forecast(troubled(), models="yesterday", horizon=24)
    notes = table.attrs["notes"]
    assert [(x["kind"], x["severity"], x["customer"]) for x in notes] == [
        ("gaps", "info", "a"),
        ("screened", "warning", "b"),
        ("screened", "info", "c"),
        ("skipped", "warning", "d"),
        ("late_meter", "warning", "a"),
    ]
    assert [(str(x.message), x.message.note.kind, x.filename) for x in caught] == [
        (note["text"], note["kind"], __file__) for note in notes
    ]
    table.to_parquet(tmp_path / "table.parquet")
    assert pd.read_parquet(tmp_path / "table.parquet").attrs["notes"] == json.loads(
        json.dumps(notes)
    )


def test_a_request_can_be_run_again_and_gives_the_same_notes():
    request = Request(troubled(), "yesterday", Schedule(24))
    one, other = engine.forecast(request), engine.forecast(request)
    assert one.notes == other.notes and one.table.equals(other.table)
    assert len(engine.forecast(replace(request, screen=False)).notes) == len(one.notes) - 2


def test_the_grid_follows_the_wall_clock_across_its_changes():
    hours = pd.date_range("2024-03-29", "2024-10-30", freq="h", tz="Europe/Berlin")
    grid, rows = TimeGrid(hours, 4), np.flatnonzero(hours.hour == 10)
    assert (grid.hour_of_day == hours.hour).all()
    assert (grid.days_later(rows[:-1], 1) == rows[1:]).all() and {23, 25} < set(np.diff(rows))
    assert (grid.stamps[grid.steps(rows)] == hours[rows]).all()
    assert grid.resized(len(hours) + 5).hours[-6] == hours[-1]


def test_a_forecaster_that_gives_too_few_leads_is_told_so():
    class Short(LastReading):
        def fit(self, known):
            return super().fit(replace(known, horizon=2))

    with pytest.raises(InputError, match=r"Short gave the shape \(1, 2, 7\) where \(1, 24, 7\)"):
        forecast(meters(step="1h"), models={"mine": Short()}, horizon=24)
