"""Known loads, written in a seeded random layout, must come back whatever that layout is."""

import numpy as np
import pandas as pd
import pytest

from feedercast.meters import read_meters

DATES = ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d-%b-%Y"]
ORDERS = {
    "by meter": ["meter", "start"],
    "by time": ["start", "meter"],
    "by day, then meter": ["day", "meter", "start"],
}


def choose(rng, options):
    return list(options)[rng.integers(len(options))]


def known_readings(rng):
    """A row for each meter and interval, and the hourly net kW that they come to."""
    minutes, days = choose(rng, [15, 30, 60]), choose(rng, [2, 3, 9])
    starts = pd.date_range("2024-01-13", periods=days * 1440 // minutes, freq=f"{minutes}min")
    names = [f"K{number:02}" for number in range(choose(rng, [1, 2, 5, 13]))]
    table = pd.MultiIndex.from_product([names, starts], names=["meter", "start"]).to_frame(False)
    table["end"] = table["start"] + pd.Timedelta(minutes=minutes)
    table["day"] = table["start"].dt.normalize()
    table["Import"] = rng.uniform(0.05, 2, len(table)).round(3)
    has_export = rng.random() < 0.5
    table["Export"] = rng.uniform(0, 1, len(table)).round(3) * has_export
    net = (
        (table["Import"] - table["Export"]).groupby([table.start.dt.floor("h"), table.meter]).sum()
    )
    return table, net.unstack(), ["Import", "Export"][: 1 + has_export], minutes


def stamp_columns(rng, table, is_ordered):
    date = choose(rng, DATES)
    ways = ["start", "end", "both", "apart", "closing at 24:00"] + ["closing at 00:00"] * is_ordered
    way, full = choose(rng, ways), f"{date} %H:%M"
    if way in ("start", "end"):
        return {"timestamp": table[way].dt.strftime(full)}
    if way == "both":
        return {"From": table["start"].dt.strftime(full), "To": table["end"].dt.strftime(full)}
    times = table["start" if way == "apart" else "end"].dt.strftime("%H:%M")
    times = times.replace("00:00", "24:00") if way == "closing at 24:00" else times
    return {"date": table["day"].dt.strftime(date), "time": times}


def laid_out(rng):
    table, expected, flows, minutes = known_readings(rng)
    order = choose(rng, [*ORDERS, "shuffled"])
    table = (
        table.sample(frac=1, random_state=0)
        if order == "shuffled"
        else table.sort_values(ORDERS[order])
    )
    table = table[:: choose(rng, [1, -1])]
    stamps = stamp_columns(rng, table, order != "shuffled")
    unit, factor = choose(rng, {"kWh": 1, "Wh": 1000, "kW": 60 / minutes}.items())
    values = (table[flows] * factor).round(6)
    frame = pd.DataFrame({"meter": table["meter"], **stamps}).join(values)
    shape = choose(rng, ["a row each", "a row each direction", "a column each"])
    if shape == "a row each":
        frame = frame.rename(columns={flow: f"{flow} ({unit})" for flow in flows})
    elif shape == "a row each direction":
        frame = frame.melt(["meter", *stamps], var_name="direction").assign(unit=unit)
    else:
        wide = frame.pivot_table(flows, list(stamps), "meter", sort=False)
        wide = wide.loc[frame.set_index(list(stamps)).index.unique()]
        frame = wide.set_axis(
            [f"{name} {flow} {unit}" for flow, name in wide], axis=1
        ).reset_index()
    return frame, expected


@pytest.mark.parametrize("seed", range(120))
def test_the_answer_does_not_depend_on_the_layout(tmp_path, seed):
    rng = np.random.default_rng(seed)
    frame, expected = laid_out(rng)
    separator, decimal = choose(rng, [(",", "."), (";", ","), ("\t", ".")])
    text = choose(rng, ["", "Interval report\n\n"])
    text += frame.to_csv(index=False, sep=separator, decimal=decimal)
    (tmp_path / "export.csv").write_text(text + choose(rng, ["", "\nEnd of report\n"]))
    found = read_meters(tmp_path / "export.csv").hourly
    found = found.rename(columns=lambda name: name.split()[0]).sort_index(axis=1)
    assert (list(found), list(found.index)) == (list(expected), list(expected.index))
    np.testing.assert_allclose(found, expected, atol=1e-6)
