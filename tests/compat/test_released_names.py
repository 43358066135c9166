"""Users' study folders hold copies of the notebooks, so whatever those import must stay."""

from importlib import import_module
from pathlib import Path

import pytest

# A module and a name on each line, from the notebooks of all releases.
LINES = Path(__file__).with_name("notebook_imports.txt").read_text().splitlines()


@pytest.mark.parametrize(("module", "name"), [line.split() for line in LINES])
def test_a_name_that_a_released_notebook_imports_is_still_there(module, name):
    assert hasattr(import_module(module), name) or import_module(f"{module}.{name}")
