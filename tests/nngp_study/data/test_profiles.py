"""Reading the data sets' layouts, and giving each bus a load."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest

from nngp_study.data.profiles import Profiles, bus_loads, read_districts, read_homes


@pytest.fixture
def profiles():
    rng, hours = np.random.default_rng(0), pd.date_range("2016-01-01", periods=200, freq="h")
    demand = pd.DataFrame(rng.uniform(1, 3, (200, 5)) * [1, 10, 100, 2, 3], hours, list("abcde"))
    return Profiles(
        demand, demand.mean() * pd.DataFrame(rng.random((200, 5)), hours, list("abcde"))
    )


def nominal(count):
    return pd.Series(10.0 + np.arange(count), [f"bus {number}" for number in range(count)])


def archive(path, members):
    with zipfile.ZipFile(path, "w") as wheel:
        for name, text in members.items():
            wheel.writestr(name, text)
    return path


def test_each_bus_gets_its_own_profile_when_there_are_enough(profiles):
    loads, shapes = bus_loads(profiles, nominal(5), 0), profiles.net / profiles.demand.max()
    matches = [
        name for bus, kw in nominal(5).items() for name in shapes
        if np.allclose(loads[bus], kw * shapes[name])
    ]  # fmt: skip
    assert sorted(matches) == list("abcde")


def test_more_buses_than_profiles_get_unshifted_mixtures(profiles):
    loads = bus_loads(profiles, nominal(12), 0)
    weights = np.linalg.lstsq(profiles.net, loads)[0]
    np.testing.assert_allclose(profiles.net @ weights, loads, atol=1e-9)
    assert ((weights > 1e-9).sum(0) == 3).all() and weights.min() > -1e-9
    np.testing.assert_allclose((profiles.demand @ weights).max(), nominal(12))


def test_the_seed_decides_the_loads(profiles):
    first, again, other = (bus_loads(profiles, nominal(12), seed) for seed in (0, 0, 1))
    assert first.equals(again) and not first.equals(other)


def test_screening_drops_meters_that_often_read_zero(profiles):
    profiles.demand.iloc[:11, 1] = profiles.demand.iloc[:10, 2] = 0.0
    assert list(profiles.screened(0.05).net) == list("acde")


def test_homes_are_demand_minus_scaled_pv_without_weather_predictions(tmp_path):
    folder = "citylearn/data/citylearn_challenge_2022_phase_all/"
    schema = {"buildings": {"Building_1": {"pv": {"attributes": {"nominal_power": 4.0}}}}}
    members = {
        "schema.json": json.dumps(schema),
        "Building_1.csv": "Equipment Electric Power [kWh],Solar Generation [W/kW]\n2,0\n1,500\n",
        "weather.csv": "Outdoor Drybulb Temperature [C],6h Prediction\n20,25\n21,26\n",
    }
    homes = read_homes(archive(tmp_path / "w.whl", {folder + k: v for k, v in members.items()}))
    assert homes.net["home 1"].tolist() == [2.0, -1.0]
    assert homes.weather.to_dict("list") == {"temperature": [20, 21]}


@pytest.mark.parametrize("day", ["2016-03-27", "2016-10-30"])
def test_districts_keep_every_hour_when_the_clocks_change(tmp_path, day):
    quarters = pd.date_range(day, periods=24, freq="15min", tz="Etc/GMT-1")
    clock = pd.Index(quarters.tz_convert("Europe/Berlin").strftime("%d.%m.%Y %H:%M"), name="time")
    folder, ramp = "simbench/networks/1-complete_data-mixed-all-0-sw/", np.arange(24.0)
    loads = pd.DataFrame({"lv_a_pload": ramp, "lv_a_qload": 1, "H0-A_pload": 1}, clock)
    members = {
        folder + "LoadProfile.csv": loads.to_csv(sep=";"),
        folder + "RESProfile.csv": pd.DataFrame({"PV1": ramp, "WP1": 1}, clock).to_csv(sep=";"),
    }
    districts = read_districts(archive(tmp_path / "w.whl", members), pv_peak=0.4)
    assert districts.demand.index.tolist() == pd.date_range(day, periods=6, freq="h").tolist()
    assert districts.demand.to_dict("list") == {"lv_a": ramp.reshape(6, 4).mean(1).tolist()}
    assert districts.pv["lv_a"].max() == pytest.approx(0.4 * ramp.mean())
