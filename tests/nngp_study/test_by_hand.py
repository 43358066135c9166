"""A notebook that is run by hand: its parameters, and the earlier notebooks that it runs."""

from pathlib import Path

import nbformat
import pytest

from nngp_study.errors import InputError
from nngp_study.notebook_parameters import unknown_parameter
from nngp_study.workspace import Study


def write_notebook(code):
    Path("notebooks").mkdir(exist_ok=True)
    start = "from nngp_study.workspace import Study\n"
    start += "study = Study.from_notebook(globals())\n"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(start + code)])
    nbformat.write(notebook, "notebooks/01_data.ipynb")


def test_a_rerun_says_which_notebooks_it_takes_and_a_parameter_chooses(study_folder, capsys):
    write_notebook(
        "import pandas as pd\nf = study.save\nf('loads', {'cases': pd.DataFrame({'my': [1]})})"
    )
    (study := Study()).run_earlier_notebooks("loads")
    assert list(study.table("loads", "cases")) == ["my"]
    assert "stage loads from this folder's notebooks/01_data.ipynb" in capsys.readouterr().out

    study = Study(overrides={"run.notebooks": "package"}, meter_file="meters.csv", feeder="ieee8")
    study.run_earlier_notebooks("power_flow")
    assert capsys.readouterr().out.splitlines() == [
        "Running the stage power_flow from the package's copy of notebooks/02_power_flow.ipynb.",
        "Running the stage loads from the package's copy of notebooks/01_data.ipynb.",
    ]


@pytest.mark.parametrize("code", ["# study.save(", "study.run_earlier_notebooks('loads')"])
def test_a_notebook_that_saves_nothing_is_not_swapped_for_another(study_folder, code):
    write_notebook(code)
    with pytest.raises(InputError, match="saved no tables.*run.notebooks"):
        Study().run_earlier_notebooks("loads")


def test_reading_a_table_runs_no_notebook(study_folder):
    write_notebook("open('ran', 'w').close()")
    with pytest.raises(InputError, match=r"run_earlier_notebooks\('loads'\)"):
        Study().table("loads", "cases")
    assert not Path("ran").exists()


def test_only_a_parameter_that_the_notebook_lacks_is_unknown():
    cells = ["", "lag_days = None  # lags = 1\nstage: str = ''", "import os"]
    assert unknown_parameter(cells) is None
    cells.insert(2, '# Parameters\nlag_days = 4\nstage = ""')
    assert unknown_parameter(cells) is None
    cells[2] += '\nlags = {\n    "a": 1,\n}'
    assert unknown_parameter(cells) == ("lags", "lag_days")


@pytest.mark.parametrize(
    ("name", "advice"),
    [("meterfile", "The nearest is meter_file"), ("tolerance", "{gsa.tolerance: VALUE}")],
)
def test_an_unknown_parameter_fails_before_any_work(study_folder, name, advice):
    cells = ["", 'name = ""\nmeter_file = ""\npv_file = ""', f"# Parameters\n{name} = 1"]
    with pytest.raises(InputError, match=f"no parameter {name}.*{advice}"):
        Study.from_notebook({"In": cells})
    assert not Path("scratch").exists()
