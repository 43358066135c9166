import re
import shlex
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import feedercast
from feedercast import cli
from feedercast.meters import write_hourly
from feedercast.models.registry import MODELS
from feedercast.plots.forecast import plot_forecasts
from feedercast.report.forecasts import score_report
from nngp_study.table import forecast_table
from nngp_study.units import runner

HEADER = (
    "timestamp,customer,model,observed,forecast,"
    "lower_50,upper_50,lower_80,upper_80,lower_95,upper_95"
)


def homes(names):
    hours = pd.date_range("2024-03-01", periods=20 * 24, freq="h", name="timestamp")
    return pd.DataFrame(1 + np.random.default_rng(0).random((480, len(names))), hours, names)


@pytest.fixture
def run(command):
    write_hourly(homes(["shop"]), "in.csv")
    return command


def test_the_module_runs_as_a_command():
    shown = subprocess.check_output([sys.executable, "-m", "feedercast", "--version"], text=True)
    assert shown.strip() == f"feedercast {feedercast.__version__}"


@pytest.mark.parametrize(
    "name", ["", "clean", "backtest", "forecast", "score", "scenarios", "risk", "study"]
)
def test_help_shows_examples_that_parse(run, name):
    code, out, _ = run(f"{name} --help")
    examples = out.split("examples:")[1].strip().splitlines()
    assert code == 0
    for example in examples:
        assert cli.build_parser().parse_args(shlex.split(example)[1:]).command.startswith(name)


def test_help_names_every_model(run):
    assert set(MODELS) <= set(re.findall(r"\w+", run("backtest --help")[1]))


def test_clean_converts_and_says_what_it_understood(run):
    rows = [f"2024-01-01 {time};0,25" for time in ("00:00", "00:30", "01:00", "01:30")]
    Path("raw.csv").write_text("\n".join(["time;shop", *rows]))
    code, _, err = run("clean raw.csv --out hourly.csv")
    assert code == 1 and "--unit" in err
    code, out, _ = run("clean raw.csv --unit kWh --out hourly.csv")
    assert code == 0
    assert all(f"{topic}:" in out for topic in ("Unit", "Interval", "Span", "Gaps", "Duplicates"))
    assert pd.read_csv("hourly.csv").to_dict("list") == {
        "timestamp": ["2024-01-01 00:00:00", "2024-01-01 01:00:00"],
        "shop": [0.5, 0.5],
    }


def test_backtest_writes_the_apis_table_and_prints_persistence_beside_it(run):
    code, out, err = run("backtest in.csv --start 2024-03-18 --days 2 --out out.csv")
    assert (code, err) == (0, "")
    assert Path("out.csv").read_text().splitlines()[0] == HEADER
    expected = feedercast.backtest(homes(["shop"]), start="2024-03-18", days=2)
    written = pd.read_csv("out.csv", parse_dates=["timestamp"])
    pd.testing.assert_frame_equal(written, expected, check_dtype=False)
    printed = {line.split()[1]: float(line.split()[3]) for line in out.splitlines()[-2:]}
    assert printed == pytest.approx(
        {
            "joint": (expected["observed"] - expected["forecast"]).abs().mean(),
            "persistence": homes(["shop"])["shop"].diff().abs()["2024-03-18":"2024-03-19"].mean(),
        },
        rel=1e-3,
    )


def test_pooled_scores_use_only_hours_that_every_model_forecast():
    hours, zeros = homes(["a"]).index[:1], np.zeros((1, 7))
    cases = [("a", "joint", 1.0), ("a", "persistence", 2.0), ("b", "persistence", 50.0)]
    table = pd.concat([forecast_table(hours, *case, zeros) for case in cases], ignore_index=True)
    joint, persistence = (
        line.split() for line in score_report(table, "persistence").split("\n")[-2:]
    )
    assert joint[:7] == ["all", "1", "joint", "1", "1.000", "0.5000", "-50.0%"]
    assert persistence[4] == "2.000"


def test_forecast_reports_a_dead_meter_and_serves_the_others(run):
    write_hourly(homes(["shop"]).assign(dead=np.nan).tz_localize("Europe/Paris"), "in.csv")
    code, _, err = run("forecast in.csv --model yesterday --model persistence --out new/next.csv")
    assert code == 0 and "for 'dead'" in err
    assert [line.split(",")[:4] for line in Path("new/next.csv").read_text().splitlines()[1:]] == [
        ["2024-03-21 00:00:00+01:00", "shop", model, ""] for model in ("yesterday", "persistence")
    ]


def test_angles_and_extra_series_reach_the_models(run):
    loads = homes(["shop"])
    (-loads / 100).assign(source=0.0).to_csv("angles.csv")
    (homes(["a", "temperature"])[["temperature"]] * 9).iloc[:-24].to_csv("weather.csv")
    code, _, err = run(
        "forecast in.csv --angles angles.csv --extra weather.csv --model igp --out o.csv"
    )
    assert code == 0 and "Missing hours in the extra series: 24" in err
    assert 1 < pd.read_csv("o.csv")["forecast"].item() < 2


def test_names_stay_text(run):
    names = ["=1+1", 'a;"b",c', "$\\frac{$", "nan\x1b[2J"]
    write_hourly(homes(names), "in.csv")
    code, out, err = run("backtest in.csv --days 1 --model yesterday --out out.csv --plot")
    assert code == 0 and "\x1b" not in out + err
    assert pd.read_csv("out.csv")["customer"].unique().tolist() == ["'=1+1", *names[1:]]
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_the_plot_goes_where_it_is_asked_to(run):
    assert run("forecast in.csv --model yesterday --out out.csv --plot next.pdf")[0] == 0
    assert Path("next.pdf").read_bytes().startswith(b"%PDF")


def test_a_plot_of_many_customers_shows_a_few_and_says_so(run):
    loads = homes([f"home {n}" for n in range(1, 22)]) * 3.0 ** np.arange(21)
    figure = plot_forecasts(feedercast.backtest(loads, models="persistence", level=99), loads)
    titles = [axes.get_title("left") for axes in figure.axes]
    assert titles == [f"home {n}" for n in range(21, 15, -1)]
    assert "last 7 days: the 6 largest of 21 customers" in figure.get_suptitle()
    assert len(figure.axes[0].collections) == 4  # every level


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("clean absent.csv --out out.csv", "absent.csv"),
        ("clean in.csv", "--out"),
        ("clean in.csv --out ./in.csv", "is an input"),
        ("clean in.csv --out out.xlsx", "the output is CSV"),
        ("backtest in.csv --extra out.csv --out out.csv", "is an input"),
        ("backtest in.csv --out nowhere/../in.csv", "is an input"),
        ("backtest in.csv --extra out.csv --out no/where/../../out.csv", "is an input"),
        ("backtest in.csv --out nowhere/..", "not a regular file"),
        ("backtest in.csv --out . --plot", "not a regular file"),
        ("backtest in.csv --out in.csv/out.csv", "Cannot write"),
        ("backtest in.csv --out out.csv --plot out.csv", ".png"),
        ("backtest in.csv --out out.csv --start 2024-02-30", "not a date"),
        ("backtest in.csv --out out.csv --start 2031-01-01", "outside the data"),
        ("backtest in.csv --out out.csv --days 0", "from 1 up"),
        ("backtest in.csv --out out.csv --days many", "--days"),
        ("backtest in.csv --out out.csv --days 99999999999999999999", "more than the data hold"),
        ("forecast in.csv --out out.csv --model jiont", "joint, nngp_nigp"),
        ("forecast in.csv --out out.csv --model igp", "--angles"),
    ],
)
def test_bad_input_is_refused_in_one_line_before_any_work(run, monkeypatch, line, message):
    monkeypatch.setattr(runner, "Runner", None)
    Path("out.csv").write_text("precious")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    code, _, err = run(line)
    assert code in (1, 2)
    assert message in err and err.count("\n") == 1
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_persistence_alone_is_no_success(run, monkeypatch):
    def refuse(history, start):
        raise feedercast.InputError("too odd")

    monkeypatch.setitem(MODELS, "joint", SimpleNamespace(predict=refuse))
    code, _, err = run("backtest in.csv --out out.csv")
    assert code == 1 and "by joint for 'shop': too odd" in err
    assert not Path("out.csv").exists()


def test_ctrl_c_leaves_the_old_output(run, monkeypatch):
    def interrupt(history, start):
        raise KeyboardInterrupt

    monkeypatch.setitem(MODELS, "joint", SimpleNamespace(predict=interrupt))
    Path("out.csv").write_text("precious")
    code, _, err = run("backtest in.csv --out out.csv")
    assert (code, err) == (130, "feedercast: interrupted\n")
    assert Path("out.csv").read_text() == "precious"


def test_study_says_how_to_run_it(run):
    code, out, _ = run("study 'my $tudy'")
    assert code == 0 and Path("my $tudy/dvc.yaml").exists()
    assert "cd 'my $tudy' && dvc repro" in out


def test_tomorrows_forecast_is_written_printed_and_drawn(run):
    hours = pd.date_range("2024-03-01", periods=22 * 24, freq="h", name="time")
    pd.Series(np.cos(np.arange(len(hours)) / 9), hours, name="wind").to_csv("weather.csv")
    options = "--horizon 24 --delay 2 --weather weather.csv --holidays NL --out next.csv --plot"
    code, out, _ = run(f"forecast in.csv {options}")
    table = pd.read_csv("next.csv")
    assert code == 0 and Path("next.png").exists()
    assert list(table) == [*HEADER.split(","), "issued", "lead"]
    assert set(table["issued"]) == {table["timestamp"][0]} == {"2024-03-21 02:00:00"}
    assert table["lead"].tolist() == list(range(1, 25))
    assert re.search(f"'shop' +{table['forecast'].max():.2f} ", out)


def test_overlapping_issues_are_all_scored_beside_yesterday(run):
    code, out, _ = run("backtest in.csv --horizon 48 --days 3 --out f.csv --plot")
    assert code == 0 and len(pd.read_csv("f.csv")) == 48 + 48 + 24
    assert re.search(r"joint +120 ", out) and re.search(r"yesterday +120 ", out)


def test_totals_are_written_scored_apart_and_drawn(run):
    write_hourly(homes(["a", "b", "c"]), "in.csv")
    Path("groups.csv").write_text("customer,group\na,north\nb,north\n")
    options = "in.csv --horizon 24 --model last_week --total --groups groups.csv --out o.csv"
    code, out, _ = run(f"backtest {options} --days 2 --plot")
    assert code == 0 and "3 of 3 customers and 2 totals" in out
    assert out.index("all 3") < out.index("'total'")
    assert list(pd.read_csv("o.csv")["customer"].unique()) == ["a", "b", "c", "north", "total"]
    code, out, _ = run(f"forecast {options}")
    assert code == 0 and out.rindex("'total'") < out.rindex("'north'")
    assert "is an input" in run(f"forecast {options} --out groups.csv")[2]


def test_scenarios_are_the_same_in_csv_and_parquet(run):
    write_hourly(homes(["=a", "b, c"]), "in.csv")
    line = "scenarios in.csv --model yesterday --count 5 --total --out"
    assert run(f"{line} s.csv --plot")[0] == run(f"{line} s.parquet")[0] == 0
    text, stored = pd.read_csv("s.csv", parse_dates=["timestamp"]), pd.read_parquet("s.parquet")
    assert list(text) == ["scenario", "timestamp", "'=a", "b, c", "total"]
    assert len(text) == 5 * 24 and (text["timestamp"] == stored["timestamp"]).all()
    np.testing.assert_allclose(text.iloc[:, 2:], stored.iloc[:, 2:], rtol=1e-14)
    assert Path("s.png").stat().st_size > 10_000
    assert "CSV or Parquet" in run(f"{line} s.xlsx")[2]


def test_risk_names_the_worst_element_and_what_it_assumed(run):
    write_hourly(100 * homes(["1", "shop"]), "in.csv")
    Path("buses.csv").write_text("customer,bus\nshop,2\n")
    line = "risk in.csv --case ieee8 --model yesterday --horizon 3 --out r.csv"
    assert "no bus for 'shop'" in run(line)[2]
    code, out, _ = run(f"{line} --buses buses.csv --rating 2-1=0.16 --plot")
    assert code == 0 and Path("r.png").stat().st_size > 10_000
    assert f"Metered: {(195 + 180) / 1455:.1%}" in out
    assert "0.95 to 1.05 pu at 8 buses" in out and "(--rating): 6 lines" in out
    assert out.split("most at risk")[1].splitlines()[2].startswith("line 2-1")
    table = pd.read_csv("r.csv")
    assert len(table) == 3 * 15 and table["probability"].isna().sum() == 3 * 6
    assert run(f"{line} --rating heavy")[0] == 2


def test_screening_is_noted_and_drawn_and_changes_no_reading(run, monkeypatch):
    loads, figures = homes(list("abcdefg")), []
    loads.iloc[-3, 0] = 5000.0
    write_hourly(loads, "in.csv")
    monkeypatch.setattr("nngp_study.plots.style.save_figure", lambda x, _: figures.append(x))
    line = "backtest in.csv --days 1 --model persistence --total --out f.csv --plot"
    code, _, notes = run(line)
    assert code == 0 and "'a' is far outside its usual range at 2024-03-20 21:00" in notes
    table = pd.read_csv("f.csv")
    assert table["observed"].max() > 5000 and table["forecast"].max() < 20
    assert "1 of 1 total and the 5 largest of 7 customers" in figures[0].get_suptitle()
    (mark,) = (x for x in figures[0].axes[0].lines if x.get_label().startswith("Screened"))
    assert pd.Timestamp(mark.get_xdata()[0]) == loads.index[-3] and mark.get_ydata()[0] < 50
    assert "usual range" not in run(f"{line} --no-screen")[2]
    assert run("clean in.csv --out h.csv")[0] == 0 and pd.read_csv("h.csv")["a"].max() == 5000


def test_a_code_of_holidays_brings_its_weekend_and_its_note(run):
    assert "need a region" in run("forecast in.csv --model yesterday --holidays GB --out f.csv")[2]


def test_a_huge_count_is_refused_by_its_name(run):
    code, _, error = run("scenarios in.csv --count 100000000 --horizon 1 --out p.csv")
    assert code == 1 and "--count of 100,000,000" in error and "at most 5,000,000" in error


@pytest.mark.skipif(sys.platform == "win32", reason="no process outlives its termination there")
def test_a_terminated_run_leaves_no_temporary_file(tmp_path):
    script = (
        "import signal; from nngp_study.files import atomic_path\n"
        "with atomic_path('out.csv') as path:\n"
        "    path.write_text('half'); signal.raise_signal(signal.SIGTERM)"
    )
    (tmp_path / "out.csv").write_text("before")
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == -15
    assert [path.read_text() for path in tmp_path.iterdir()] == ["before"]


def test_the_mornings_job_and_its_backtest_in_quarter_hours(run):
    stamps = pd.date_range("2024-03-01", "2024-03-15 05:45", freq="15min", name="timestamp")
    loads = pd.DataFrame(1 + np.random.default_rng(0).random((len(stamps), 2)), stamps, ["a", "b"])
    write_hourly(loads, "in.csv")
    job = "in.csv --step 15min --day 1 --at 10:00 --level 99 --level 90 --out f.csv --plot"
    assert run(f"forecast {job}")[0] == 0 and Path("f.png").exists()
    table = pd.read_csv("f.csv")
    assert ",".join(table) == f"{HEADER},issued,lead,lower_90,upper_90,lower_99,upper_99"
    assert table["timestamp"].iloc[[0, -1]].tolist() == [
        "2024-03-16 00:00:00",
        "2024-03-16 23:45:00",
    ]
    code, out, _ = run(f"backtest {job} --start 2024-03-11 --days 2")
    assert code == 0 and "99%" in out and re.search(r"'a' +joint +192 ", out)
    assert run("clean in.csv --step 30min --out h.csv")[0] == 0
    np.testing.assert_allclose(pd.read_csv("h.csv")[["a", "b"]], loads.resample("30min").mean())
    code, _, error = run("forecast h.csv --step 15min --out f.csv")
    assert code == 1 and "'a', 'b' cover" in error
