"""The page of `--report`, and the terminal's lines."""

import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from feedercast.meters import write_hourly
from feedercast.report import page

NAME = '<script>alert("Mill & Sons")</script>'
JOB = "in.csv --horizon 24 --out out.csv --report page.html"


class Page(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tags, self.sources, self.text = [], [], ""
        self.feed(Path("page.html").read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += f"{data} "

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
    ending = "What was understood", "Unit:", "Options", "--horizon 24", "--no-screen"
    assert found.has_in_order("Needs attention", "last reading", *sections, *ending)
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
    assert Page().has_in_order("Nothing needs attention", "Scores", "yesterday", "All customers")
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
