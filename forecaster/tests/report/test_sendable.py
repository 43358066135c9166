"""Messages without the sender's folders, and without advice on flags."""

from pathlib import Path

import pytest

from feedercast.core.wording import quoted
from feedercast.report.sendable import sendable

LONG = "clients/" + "confidential " * 5 + "deal/in.csv"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("my data/in.csv is cut off at 3 kWh/h.", "in.csv is cut off at 3 kWh/h."),
        ("From weather/May 2024/a.csv to weather/v1.2/b.csv", "From a.csv to b.csv"),
        ("weather\nThe weather ends early", "a folder\nThe weather ends early"),
        ("weather skies\nFile: 2 downloads", "a folder a folder\nFile: 2 downloads"),
        ("weather may be late", "weather may be late"),
        (f"Left out: {quoted(LONG)}.", "Left out: a file."),
        ("No file '/home/me/.cache/x.bin' in Europe/Oslo", "No file 'x.bin' in Europe/Oslo"),
        ("Time: start (assumed; --stamps end if not)", "Time: start (assumed)"),
        ("Roles (--role changes one):", "Roles:"),
        ("It is a gap. If it is real, give --no-screen.", "It is a gap."),
        ("Gaps: none\nThese options pin this reading:\n  --unit kW", "Gaps: none"),
        ("'Mill --north' is late. Give --delay 3.", "'Mill --north' is late."),
    ],
)
def test_folders_and_advice_go_and_the_rest_stays(text, expected, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("weather").mkdir()
    Path("skies").mkdir()
    paths = map(Path, ["my data/in.csv", "weather", "skies", LONG])
    assert sendable(text, paths) == expected
