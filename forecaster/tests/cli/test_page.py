"""The page of `--report`, and the terminal's lines."""

import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from feedercast.core.notes import info, warning
from feedercast.meters import write_hourly
from feedercast.report import page
from feedercast.report.attention import warnings_of

NAME = '<script>alert("Mill & Sons")</script>'
JOB = "in.csv --horizon 24 --out out.csv --report page.html"


class Page(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tags, self.sources, self.text, self.rows = [], [], "", []
        self.html = Path("page.html").read_text("utf-8")
        self.feed(self.html)
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.sources += [value for name, value in attributes if name == "src"]
        if tag == "tr":
            self.rows.append([])

    def handle_data(self, data):
        self.text += f"{data} "
        if self.rows and data.strip():
            self.rows[-1].append(data)

    def has_in_order(self, *texts):
        return re.search(".*".join(map(re.escape, texts)), self.text, re.DOTALL)


@pytest.fixture
def loads(command):
    hours = pd.date_range("2024-03-01", periods=20 * 24, freq="h", name="timestamp")
    daily = 1 + 0.3 * np.cos(2 * np.pi * (hours.hour.to_numpy()[:, None] - 19) / 24)
    noise = np.random.default_rng(0).normal(1, 0.02, (len(hours), 3))
    frame = pd.DataFrame([10, 200, -50] * daily * noise, hours, [NAME, "large", "solar"])
    frame.iloc[-9:, 0] = np.nan
    write_hourly(frame, "in.csv")
    return frame


def test_a_forecasts_page_stands_alone_and_keeps_names_as_text(command, loads):
    assert command(f"forecast {JOB} --no-screen")[0] == 0
    found = Page()
    assert "script" not in found.tags and [x[:11] for x in found.sources] == ["data:image/"] * 3
    sections = "All customers", NAME, "large", "solar", "Each customer", "Weekday and holidays"
    ending = "What was understood", "Unit:", "Options", "horizon: 24", "screen: no"
    assert found.has_in_order("Needs attention", "The meter is late", *sections, *ending)
    assert "usual" not in pd.read_csv("out.csv")  # the page alone asked for the parts


def test_only_the_most_urgent_are_drawn_and_the_page_says_so(command, loads, monkeypatch):
    monkeypatch.setattr(page, "MOST_PICTURES", 1)
    Path("limits.csv").write_text("customer,limit,export\nlarge,900,\nsolar,,67\n")
    code, out, _ = command(
        f"risk {JOB} --model yesterday --limits limits.csv --summary s.csv --plot"
    )
    chance = f"{pd.read_csv('s.csv')['probability'][0]:.0%}"
    assert code == 0 and re.search(rf"\nsolar +{chance} ", out) and "cannot explain" not in out
    assert Page().has_in_order("Needs attention", "solar", chance, "1 of 3", "passing -67.0")
    assert Page().tags.count("img") == 1


def test_the_pages_of_a_backtest_a_score_and_a_grid(command, loads):
    assert command(f"backtest {JOB} --model last_week --days 2 --total")[0] == 0
    assert Page().has_in_order("Over all 3 meters", "worst", "Scores", "yesterday", "All customers")
    assert command("score out.csv --observed in.csv --out s.csv --report page.html")[0] == 0
    assert Page().has_in_order("Scores", "last_week", "total") and Page().tags.count("img") == 4
    write_hourly(loads.set_axis(["1", "2", "3"], axis=1), "in.csv")
    assert (
        command(f"risk {JOB} --model yesterday --case ieee8 --rating 0.2 --summary s.csv")[0] == 0
    )
    assert Page().has_in_order("Needs attention", "line", "over 99%", "All customers", "Feeder:")
    assert "end its name in .html" in command(f"forecast {JOB}.pdf")[2].lower()


def test_the_terminal_has_each_peak_its_bound_and_the_energy(command, loads):
    out = command("forecast in.csv --horizon 24 --level 99 --model yesterday --out out.csv")[1]
    large, solar = (rows for _, rows in list(pd.read_csv("out.csv").groupby("customer"))[1:])
    lines = [line.replace(",", "").split() for line in out.splitlines()[-2:]]
    for line, rows, side, pick in zip(
        lines, (large, solar), ("upper", "lower"), (max, min), strict=True
    ):
        expected = [pick(rows[name]) for name in ("forecast", f"{side}_95", f"{side}_99")]
        numbers = [float(line[at]) for at in (1, 3, 4, 5)]
        assert numbers == pytest.approx([*expected, rows["forecast"].sum()], rel=5e-3)
        assert line[2] in ("18:00", "19:00", "20:00")


def test_a_meter_that_swings_both_ways_has_both_bounds(command, loads):
    write_hourly(loads.assign(large=loads["large"] - 190), "in.csv")
    out = command(f"forecast {JOB} --model yesterday")[1]
    rows = pd.read_csv("out.csv").query("customer == 'large'")
    ((lower, upper),) = re.findall(r"(-[\d.]+) to ([\d.]+)", out[out.index("Forecast by") :])
    expected = rows["lower_95"].min(), rows["upper_95"].max()
    assert (float(lower), float(upper)) == pytest.approx(expected, abs=0.06)
    assert f"{lower} to {upper}" in Page().text
    Path("limits.csv").write_text("customer,limit\nlarge,80\n")
    out = command(f"risk {JOB} --model yesterday --limits limits.csv")[1]
    assert re.search(r"\nlarge .* -[\d.]+ to [\d.]+ kW", out)


def test_the_pages_chances_and_peaks_are_those_of_the_summary(command, loads):
    Path("limits.csv").write_text("customer,limit\nlarge,265\nsolar,67\n")
    assert command(f"risk {JOB} --limits limits.csv --summary s.csv")[0] == 0
    found, summary = Page(), pd.read_csv("s.csv")
    assert len(summary) == 2 and summary["probability"].between(0.02, 0.98).all()
    for row in summary.itertuples():
        chance, peak = f"{row.probability:.0%}", f"{row.peak_median:#.3g}".rstrip(".")
        urgent, listed = (cells for cells in found.rows if cells[0] == row.element)
        assert (urgent[1], urgent[3]) == (chance, f"{peak} kW") and listed[1:3] == [chance, peak]
        assert re.search(rf"{row.element} Forecast peak of {peak} kW [^%]+: {chance}", found.text)
        assert ["Forecast", peak] in [cells[:2] for cells in found.rows]
    assert found.has_in_order("Not judged, for lack of a rating", NAME, "These may pass")


def test_an_unrated_asset_keeps_a_calm_page_from_looking_safe(command, loads):
    write_hourly(loads[["large", "solar"]], "in.csv")
    Path("limits.csv").write_text("customer,limit\ntotal,900\n")
    assert command(f"risk {JOB} --model yesterday --limits limits.csv")[0] == 0
    assert Page().has_in_order("Not everything was judged", "large", "solar", "All customers")


def test_a_backtests_caption_has_the_real_peak_and_the_forecasts(command, loads):
    loads.loc["2024-03-19 12:00", "large"], loads.loc["2024-03-20 03:00", "large"] = 300, 99999
    write_hourly(loads, "in.csv")
    assert command(f"backtest {JOB} --model last_week --days 2")[0] == 0
    rows = pd.read_csv("out.csv").query("customer == 'large'")
    real = "large The real peak was 300 kW on Tuesday 19 March at 12:00."  # and not the fault
    assert f"{real} The forecast's peak was {rows['forecast'].max():.0f} kW" in Page().text
    error = (rows["forecast"] - rows["observed"]).abs().sum() / rows["observed"].sum()
    assert f"share of their load: large ({error:.1%})" in Page().text


def test_scores_on_observed_weather_say_so(command, loads):
    write_hourly(loads[["large"]].set_axis(["temperature"], axis=1) / 20, "weather.csv")
    job = f"backtest {JOB} --model last_week --days 2"
    assert "observed weather" not in command(job)[1] + Page().text
    assert "observed weather" in command(f"{job} --weather weather.csv")[1].splitlines()[-1]
    assert Page().has_in_order("observed weather", "Over all 3 meters")


def test_each_row_leads_to_its_picture(command, loads):
    assert command(f"forecast {JOB} --model yesterday")[0] == 0
    html = Page().html
    links = re.findall(r'<th scope="row"[^>]*><a [^>]*href="#([^"]+)">([^<]+)', html)
    assert len(links) == 3 and links == re.findall(r'<figure id="([^"]+)">\s*<h3>([^<]+)', html)


def test_the_page_has_no_folder_and_no_flag(command, loads):
    folder = Path("private place/secret exports").absolute()
    (folder / "hidden").mkdir(parents=True)
    write_hourly(loads[:-30], folder / "hidden/2024-03-19.csv")
    loads[-60:].to_csv(folder / "2024-03-20.csv")
    (folder / "2024-03-21.csv").touch()
    job = f"forecast '{folder}' --model yesterday --out 'private place/out.csv' --report page.html"
    code, out, err = command(job)
    assert code == 0 and "secret" in out and "--" in out and "hold no readings" in err
    found = Page()
    assert found.has_in_order("latest file is empty", "2024-03-19.csv", "out: out.csv")
    body = found.text[found.text.index("Issued on") :]
    assert not re.search(r"private|secret|hidden|pytest|--\w|pin this", body)


def test_warnings_are_worded_by_kind_and_an_unknown_kind_keeps_its_text():
    notes = [warning("late_meter", "Jargon.", [name]) for name in "ab"]
    notes += [warning("new", "'c' hums.", "c"), info("late_meter", "", "d"), warning("alarm", "")]
    alarm, late, new = warnings_of(notes)
    assert "alarm" in alarm.text and new == ("'c' hums", [])
    assert late.text.startswith("The meter is late") and late.names == ["a", "b"]
