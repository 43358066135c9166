"""The two sizes of a study: which one a run takes, and what wins over it."""

import pytest

from feedercast.study.export import write_study
from nngp_study.errors import InputError
from nngp_study.params import read_params
from nngp_study.workspace import Study


def test_the_pipeline_takes_all_and_a_run_by_hand_the_small_sample(study_folder):
    assert Study("sensitivity").params["test"]["customers"] == "all"
    assert Study().params["test"]["customers"] == 2
    assert Study(size="all").params == read_params(study_folder / "params.yaml")
    assert Study(size="all").another_run({"test.days": 7}).params["test"]["customers"] == "all"


@pytest.mark.parametrize("size", ["small", "all"])
def test_a_single_value_holds_at_either_size(study_folder, size):
    assert Study(overrides={"test.customers": 5}, size=size).params["test"]["customers"] == 5
    path = study_folder / "params.yaml"
    path.write_text(path.read_text().replace("{small: 2, all: all} # of each case", "3"))
    assert Study(size=size).params["test"]["customers"] == 3


@pytest.mark.parametrize(
    ("size", "words"), [("", "the small sample"), ("all", "the whole protocol")]
)
def test_a_notebook_first_says_which_it_takes(study_folder, capsys, size, words):
    Study.from_notebook({"stage": "", "overrides": {}, "size": size})
    assert capsys.readouterr().out.startswith(f"This run takes {words}")


def test_another_size_is_refused(study_folder):
    with pytest.raises(InputError, match="size is 'full'.*small, all"):
        Study(size="full")


def test_a_new_folder_is_small_until_one_parameter_asks_for_all(study_folder):
    write_study(study_folder / "new")
    new, checkouts = study_folder / "new/params.yaml", study_folder / "params.yaml"
    assert read_params(new) == read_params(checkouts, {"size": "small"})
    assert read_params(new, {"size": "all"}) == read_params(checkouts)
