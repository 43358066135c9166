"""Weather that falls short, or cannot be read, costs a warning and not the forecast."""

import json

import numpy as np
import pandas as pd
import pytest

import feedercast
from feedercast import InputError, cli
from nngp_study.table import QUANTILE_COLUMNS

pytestmark = pytest.mark.filterwarnings("ignore::feedercast.FeedercastWarning")
HOURS = pd.date_range("2024-05-01", periods=24 * 42, freq="h", name="timestamp")
ISSUE = 24 * 40
RNG = np.random.default_rng(0)
WEATHER = pd.DataFrame(
    {
        name: np.interp(np.arange(len(HOURS)), np.arange(85) * 12, RNG.normal(15, 4, 85))
        for name in ("temperature", "wind")
    },
    HOURS,
)
LOADS = pd.DataFrame(
    {name: 100 + 3 * WEATHER["temperature"] + RNG.normal(size=len(HOURS)) for name in "ab"}
)[:ISSUE]
ERROR_PAGE = "<html><body>502 Bad Gateway</body></html>"


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")


class CountsSeries:
    """Its forecast is the number of weather series that it was given."""

    def predict_ahead(self, history, outlook):
        shape = len(outlook.issues) - outlook.first, outlook.horizon, 7
        return np.full(shape, float(outlook.forecasts.shape[-1]))


def counted(weather, loads=LOADS["a"], **options):
    models = {"counts": CountsSeries()}
    return feedercast.forecast(loads, horizon=24, weather=weather, models=models, **options)


def warnings_of(table):
    notes = [note for note in table.attrs["notes"] if note["severity"] == "warning"]
    return {note["kind"]: note["text"] for note in notes}


def without(start, stop, *names):
    """The weather with a hole, in hours from the issue."""
    weather = WEATHER.copy()
    weather.loc[HOURS[ISSUE + start : ISSUE + stop], list(names or WEATHER)] = np.nan
    return weather


@pytest.mark.parametrize(
    ("weather", "series"),
    [
        (WEATHER[: ISSUE + 10], [2] * 10 + [0] * 14),
        (WEATHER[: ISSUE + 23], [2] * 23 + [0]),
        (WEATHER[: ISSUE - 100], [0] * 24),
        (WEATHER.shift(400, freq="D"), [0] * 24),
        (WEATHER[ISSUE - 48 :], [0] * 24),
        (without(-96, 0), [0] * 24),
        (WEATHER[:0], [0] * 24),
        (WEATHER * np.nan, [0] * 24),
        (pd.DataFrame(), [0] * 24),
        (without(4, 12), [2] * 4 + [0] * 8 + [2] * 12),
        (without(4, 48, "wind"), [2] * 4 + [1] * 20),
        (without(4, 48, "wind")[: ISSUE + 10], [2] * 4 + [1] * 6 + [0] * 14),
        (without(-ISSUE, -24, "wind"), [1] * 24),
        (without(-ISSUE, 48, "wind"), [1] * 24),
        (without(4, 48, "wind").rename(columns={"wind": "wind_direction"}), [3] * 4 + [1] * 20),
    ],
)
def test_each_hour_uses_the_series_that_it_has(weather, series, tmp_path):
    weather.to_csv(tmp_path / "weather.csv")
    for source in (weather, tmp_path / "weather.csv"):
        table = counted(source)
        assert list(table["forecast"]) == series
        assert "no_weather" in warnings_of(table)


@pytest.mark.parametrize("weather", [without(4, 6), without(23, 48, "wind")[: ISSUE + 24]])
def test_the_day_before_still_stands_in_for_a_short_gap(weather):
    table = counted(weather)
    assert (table["forecast"] == 2).all() and list(warnings_of(table)) == ["weather_gaps"]


def test_a_late_meter_needs_more_history_than_the_others():
    loads = LOADS.assign(b=LOADS["b"][:-120])
    table = counted(WEATHER[ISSUE - 24 * 10 :], loads)
    assert table.groupby("customer")["forecast"].max().to_dict() == {"a": 2, "b": 0}
    assert "'b'" in warnings_of(table)["no_weather"]
    assert (counted(WEATHER, loads)["forecast"] == 2).all()


def test_a_later_download_does_not_mend_an_earlier_issue():
    early = WEATHER[: ISSUE + 10].assign(issued=HOURS[0])
    archive = pd.concat([early, WEATHER[ISSUE:].assign(issued=HOURS[ISSUE + 1])])
    assert list(counted(archive)["forecast"]) == [2] * 10 + [0] * 14


def test_hours_without_weather_are_those_of_a_forecast_without_any():
    options = {"horizon": 24, "total": True, "explain": True}
    whole, short, none = (
        feedercast.forecast(LOADS, weather=weather, **options).set_index(["customer", "lead"])
        for weather in (WEATHER, WEATHER[: ISSUE + 12], None)
    )
    columns = [*QUANTILE_COLUMNS, "from_weather"]
    pd.testing.assert_frame_equal(short.loc["a"][12:][columns], none.loc["a"][12:][columns])
    for name in ("a", "total"):
        own, best, worst = ((x["upper_95"] - x["lower_95"])[name] for x in (short, whole, none))
        assert own[:12].mean() == pytest.approx(best[:12].mean(), rel=0.25)
        assert own[12:].mean() == pytest.approx(worst[12:].mean(), rel=0.15)
        assert own[12:].mean() > 3 * own[:12].mean()


def test_scenarios_and_risk_allow_for_the_lack():
    options = {"horizon": 24, "weather": WEATHER[: ISSUE + 12]}
    paths = feedercast.scenarios(LOADS, total=True, **options)
    spread = paths.groupby("timestamp")["total"].std()
    assert spread[12:].mean() > 3 * spread[:12].mean()
    limit = paths["a"][paths["timestamp"] == HOURS[ISSUE + 20]].quantile(0.8)
    table = feedercast.risk(LOADS, limits={"a": limit}, **options)
    assert table["probability"].iloc[20] == pytest.approx(0.2, abs=0.05)
    assert "no_weather" in warnings_of(paths) and "no_weather" in warnings_of(table)


def test_the_next_hour_and_quarter_hours_do_without_too():
    table = feedercast.forecast(LOADS["a"], weather=WEATHER[:ISSUE])
    assert table["forecast"][0] == feedercast.forecast(LOADS["a"])["forecast"][0]
    quarters = LOADS["a"].resample("15min").ffill()[:-1]
    short, none = (
        feedercast.forecast(quarters, horizon=6, step="15min", weather=weather)["upper_95"]
        for weather in (WEATHER[: ISSUE + 1], None)
    )
    assert list(short == none) == [False] * 8 + [True] * 16


@pytest.mark.parametrize("content", [ERROR_PAGE, '{"hourly": {"time": ["2024-', "", "time,t\n"])
def test_a_download_that_failed_is_named_and_left_out(content, tmp_path):
    WEATHER.to_csv(good := tmp_path / "2024-06-09T0600.csv")
    (bad := tmp_path / "2024-06-09T1800.json").write_text(content)
    for source in (tmp_path, [good, bad]):
        table = counted(source)
        assert (table["forecast"] == 2).all() and list(warnings_of(table)) == ["unreadable_file"]
        assert bad.name in warnings_of(table)["unreadable_file"]
    good.unlink()
    for source in (tmp_path, bad):
        assert list(warnings_of(counted(source))) == ["unreadable_file", "no_weather"]
        with pytest.raises(InputError, match=bad.name):
            feedercast.backtest(LOADS, weather=source)


def test_an_empty_folder_is_no_weather(tmp_path):
    (folder := tmp_path / "weather").mkdir()
    assert "no_weather" in warnings_of(counted(folder))
    WEATHER.to_csv(tmp_path / "past.csv")
    assert (counted([folder, tmp_path / "past.csv"])["forecast"] == 2).all()


def test_logs_and_notes_in_the_folder_are_only_listed(tmp_path):
    WEATHER.to_csv(tmp_path / "2024-06-09T0600.csv")
    (tmp_path / "fetch.log").write_text("".join(f"{hour},200\n" for hour in HOURS))
    (tmp_path / "notes.txt").write_text("The station was moved in May.")
    table = counted(tmp_path)
    assert (table["forecast"] == 2).all() and not warnings_of(table)
    assert "'fetch.log', 'notes.txt'" in table.attrs["notes"][0]["text"]


def test_what_the_user_must_settle_is_still_an_error(tmp_path):
    WEATHER.to_csv(good := tmp_path / "good.csv")
    for source in (tmp_path / "god.csv", [good, tmp_path / "god.csv"]):
        with pytest.raises(InputError, match=r"god\.csv"):
            counted(source)
    with pytest.raises(InputError, match="not known"):
        counted(good, LOADS["a"].tz_localize("UTC"), weather_timezone="Europe/Pariss")
    WEATHER[:24].to_csv(tmp_path / "dates.csv", date_format="%d/%m/%Y %H:%M")
    with pytest.raises(InputError, match="--date-order"):
        counted(tmp_path)


def test_the_command_writes_its_forecast_and_is_not_ok(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    LOADS.to_csv("in.csv")
    (tmp_path / "weather.csv").write_text(ERROR_PAGE)
    line = "in.csv --weather weather.csv --model yesterday --out out.csv --status status.json"
    assert cli.main(["forecast", *line.split(), "--strict"]) == 3
    status = json.loads((tmp_path / "status.json").read_text())
    assert not status["ok"] and len(pd.read_csv("out.csv")) == 2
    assert cli.main(["backtest", *line.split()]) == 1


def test_series_without_a_zone_follow_the_meters(tmp_path):
    seen = []

    class Spy:
        def predict_ahead(self, history, outlook):
            seen.append((outlook.forecasts[-1], history.context[:ISSUE, -1]))
            return np.zeros((1, outlook.horizon, 7))

    (folder := tmp_path / "weather").mkdir()
    WEATHER.to_csv(file := folder / "2024-06-09T0600.csv")
    loads, extra = LOADS["a"].tz_localize("Australia/Sydney"), LOADS["b"].rename("flow")
    archive, read = WEATHER.assign(issued=HOURS[0]), feedercast.meters.read_series(file)
    for weather in (WEATHER, WEATHER.reset_index(), archive, read, file, folder):
        feedercast.forecast(loads, horizon=24, models={"spy": Spy()}, weather=weather, extra=extra)
        np.testing.assert_allclose(seen[-1][0], WEATHER[ISSUE : ISSUE + 24])
        np.testing.assert_allclose(seen[-1][1], extra)
