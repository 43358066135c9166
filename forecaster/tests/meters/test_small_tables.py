"""Groups and the like are read as tolerantly as meter files."""

import pandas as pd
import pytest

from feedercast.forecasting.groups import read_pairs


@pytest.mark.parametrize(
    "text",
    [
        "Exported on,2024-05-01\ncustomer,group\nMüller,a\n",
        "Details;Values\nGroup;Meter ID\na;Müller\n",
        "customer,group\nMu\u0308ller,a\n",
        "Müller,a\n",
    ],
)
def test_titles_and_accents(tmp_path, text):
    (tmp_path / "groups.csv").write_text(text, encoding="utf-8")
    assert read_pairs(tmp_path / "groups.csv", "group", pd.Index(["Müller"])) == [("Müller", "a")]


def test_a_group_called_customers_is_no_header(tmp_path):
    (tmp_path / "groups.csv").write_text("a,plants\nb,customers\nc,customers\n")
    assert len(read_pairs(tmp_path / "groups.csv", "group", pd.Index(list("abc")))) == 3
