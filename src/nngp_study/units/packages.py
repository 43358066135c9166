"""Where the source of this project's packages lies."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("feedercast", "nngp_nigp", "nngp_study")


@cache
def package_folder(package: str) -> Path:
    """Found without importing it. In a checkout, the packages are not side by side."""
    spec = find_spec(package)
    assert spec is not None and spec.origin is not None, f"{package} is not installed"
    return Path(spec.origin).parent
