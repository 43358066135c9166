"""Who may import whom, and that what is imported is declared."""

import ast
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[1]
STUDY = [*ROOT.glob("src/**/*.py"), *ROOT.glob("notebooks/*.ipynb")]
FORECASTER = [
    *ROOT.glob("forecaster/feedercast/**/*.py"),
    *ROOT.glob("forecaster/notebooks/*.ipynb"),
]
# Each of the forecaster's folders may use its own row, and those below.
LAYERS = [
    ["cli", "api"],
    ["study"],
    ["report", "plots"],
    ["ensemble"],
    ["forecasting"],
    ["models", "grid"],
    ["meters"],
    ["core"],
]


def imports(path):
    """Every module that a file imports, at its top or within a function."""
    code = path.read_text("utf-8")
    if path.suffix == ".ipynb":
        code = "\n".join(x.source for x in nbformat.reads(code, 4).cells if x.cell_type == "code")
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def packages(path):
    return {module.partition(".")[0] for module in imports(path)}


def test_the_study_imports_the_forecaster_in_one_module():
    assert [x for x in STUDY if "feedercast" in packages(x)] == [ROOT / "src/nngp_study/own.py"]
    assert not any("nngp_study" in packages(x) for x in ROOT.glob("src/nngp_nigp/*.py"))


def test_the_study_loads_the_forecaster_only_when_a_file_is_named():
    code = (
        "import pkgutil, sys, nngp_study\n"
        "for each in pkgutil.walk_packages(nngp_study.__path__, 'nngp_study.'):\n"
        "    __import__(each.name)\n"
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "nngp_study.own" in loaded and not {"feedercast", "lightgbm", "holidays"} & set(loaded)


@pytest.mark.parametrize("row", range(1, len(LAYERS)))
def test_a_folder_of_the_forecaster_uses_none_above_it(row):
    above = tuple(f"feedercast.{name}." for names in LAYERS[:row] for name in names)
    files = [x for name in LAYERS[row] for x in ROOT.glob(f"forecaster/feedercast/{name}/**/*.py")]
    upwards = [(x.name, name) for x in files for name in imports(x) if f"{name}.".startswith(above)]
    assert files and upwards == []


def test_the_dependencies_are_what_is_imported_or_run():
    def normal(name):
        return re.sub(r"[-_.]", "-", re.match(r"[\w.-]+", name)[0].lower())

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [project["optional-dependencies"][x] for x in ("dask", "pandapower", "pretrained")]
    declared = {normal(name) for names in (project["dependencies"], *extras) for name in names}
    ours = {"feedercast", "nngp_nigp", "nngp_study"}
    modules = set().union(*map(packages, STUDY + FORECASTER)) - sys.stdlib_module_names - ours
    homes = packages_distributions() | {
        "chronos": ["chronos-forecasting"],
        "ruamel": ["ruamel.yaml"],
    }
    imported = {normal(homes.get(module, [module])[0]) for module in modules}
    assert declared == imported | {"dvc", "ipykernel", "openpyxl", "pip", "tzdata", "xlrd"}


def test_nothing_advises_installing_a_package_of_our_name():
    """On the package index, that name is someone else's."""
    pages = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("forecaster/**/*.md")]
    advice = re.compile(r"feedercast\[|install[ \\'\"]+(--?[\w-]+[ \\'\"]+)*feedercast")
    assert [x.name for x in STUDY + FORECASTER + pages if advice.search(x.read_text("utf-8"))] == []
