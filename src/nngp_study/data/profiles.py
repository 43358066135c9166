"""Hourly demand and PV profiles, and the net load that they give each bus of a feeder."""

import json
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from nngp_study.errors import InputError

_HOMES = "citylearn/data/citylearn_challenge_2022_phase_all/"
SIMBENCH_FOLDER = "simbench/networks/1-complete_data-mixed-all-{}-sw/"  # of a scenario
_DISTRICTS = SIMBENCH_FOLDER.format(0)
_PROFILES_PER_MIXED_BUS = 3


@dataclass(frozen=True)
class Profiles:
    """Demand and PV generation, with the same hours and columns."""

    demand: pd.DataFrame
    pv: pd.DataFrame
    weather: pd.DataFrame | None = None

    @property
    def net(self) -> pd.DataFrame:
        return self.demand - self.pv

    @property
    def zero_share(self) -> pd.Series:
        """Share of hours in which each meter reads under one watt."""
        return (self.demand.abs() < 1e-3).mean()

    def screened(self, max_zero_share: float) -> "Profiles":
        """Leave out meters that read zero too often: a house in use always draws power."""
        kept = self.demand.columns[self.zero_share <= max_zero_share]
        return Profiles(self.demand[kept], self.pv[kept], self.weather)


def read_homes(wheel: Path) -> Profiles:
    """Seventeen houses in Fontana, California (CityLearn Challenge 2022), in kW."""
    demand, pv = {}, {}
    with zipfile.ZipFile(wheel) as archive:
        buildings = json.loads(archive.read(_HOMES + "schema.json"))["buildings"]
        for name, building in buildings.items():
            rows = pd.read_csv(archive.open(f"{_HOMES}{name}.csv"))
            home = name.replace("Building_", "home ")
            demand[home] = rows["Equipment Electric Power [kWh]"]
            capacity_kw = building["pv"]["attributes"]["nominal_power"]
            pv[home] = rows["Solar Generation [W/kW]"] * capacity_kw / 1000
        # The other columns include predictions, which hold future values.
        observed = {"Outdoor Drybulb Temperature [C]": "temperature"}
        weather = pd.read_csv(archive.open(_HOMES + "weather.csv"), usecols=list(observed))
    # The rows have no year. Their months and weekdays fit this start.
    hours = pd.date_range("2016-07-31 23:00", periods=len(weather), freq="h", name="timestamp")
    return Profiles(
        pd.DataFrame(demand).set_axis(hours),
        pd.DataFrame(pv).set_axis(hours),
        weather.rename(columns=observed).set_axis(hours),
    )


def read_districts(wheel: Path, pv_peak: float, step: str = "1h") -> Profiles:
    """SimBench's twelve district profiles. Each gets PV that peaks at `pv_peak` x its mean load."""
    with zipfile.ZipFile(wheel) as archive:
        demand = simbench_hours(archive, _DISTRICTS + "LoadProfile.csv", step=step)
        demand = demand.filter(regex=r"^(lv|mv)_.*_pload$")
        panels = simbench_hours(archive, _DISTRICTS + "RESProfile.csv", step=step)
        panels = panels.filter(regex=r"^PV\d$")
    demand.columns = demand.columns.str.removesuffix("_pload")
    in_turn = np.arange(demand.shape[1]) % panels.shape[1]
    shapes = (panels / panels.max()).iloc[:, in_turn].set_axis(demand.columns, axis=1)
    return Profiles(demand, shapes * pv_peak * demand.mean())


def simbench_hours(
    archive: zipfile.ZipFile, member: str, only: set[str] | None = None, step: str = "1h"
) -> pd.DataFrame:
    """Quarter hours on the German clock, as each step's mean on standard time (UTC+1)."""
    columns = None if only is None else ["time", *only]
    rows = pd.read_csv(archive.open(member), sep=";", index_col="time", usecols=columns)
    clock = pd.to_datetime(rows.index, format="%d.%m.%Y %H:%M")
    local = clock.tz_localize("Europe/Berlin", ambiguous="infer")
    rows.index = local.tz_convert("Etc/GMT-1").tz_localize(None).rename("timestamp")
    return rows.resample(step).mean()


def bus_loads(profiles: Profiles, nominal_kw: pd.Series, seed: int) -> pd.DataFrame:
    """Net load of each bus in kW, sized so that its peak demand is the bus's nominal load.

    A bus is one profile where there are enough, and otherwise a seeded weighted sum of a few.
    No profile is shifted in time, for one bus's past would then be another's future.
    """
    if nominal_kw.empty:
        raise InputError(
            "The study needs a case with loads. Give each customer's bus a Pd above 0."
        )
    rng = np.random.default_rng(seed)
    count = profiles.demand.shape[1]
    peak = np.maximum(profiles.demand.abs().max(), profiles.net.abs().max())
    demand, net = profiles.demand / peak, profiles.net / peak
    order = rng.permutation(count)
    loads = {}
    for number, (bus, nominal) in enumerate(nominal_kw.items()):
        if len(nominal_kw) <= count:
            members, weights = order[[number]], np.ones(1)
        else:
            members = rng.choice(count, min(count, _PROFILES_PER_MIXED_BUS), replace=False)
            weights = rng.dirichlet(np.full(len(members), 2.0))
        size = (demand.iloc[:, members] @ weights).abs().max()
        loads[bus] = net.iloc[:, members] @ weights * nominal / size
    return pd.DataFrame(loads)
