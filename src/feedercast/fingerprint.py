"""A key for a unit of work that changes with its inputs, its settings and the code it runs."""

import ast
import hashlib
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

_PACKAGE = "feedercast"
_LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn", "statsmodels", "lightgbm")


def fingerprint(task: partial) -> str:
    digest = hashlib.sha256(_library_versions().encode())
    for piece in _pieces(task):
        digest.update(piece.encode() + b"\0" if isinstance(piece, str) else piece)
    return digest.hexdigest()[:32]


def _pieces(value: object) -> Iterator[str | memoryview]:
    """Equal values give equal pieces, which pickling does not promise."""
    if isinstance(value, partial):
        yield from (value.func.__qualname__, _code_digest(value.func.__module__))
        yield from _pieces([value.args, value.keywords])
    elif is_dataclass(value):
        yield from (type(value).__qualname__, _code_digest(type(value).__module__))
        yield from _pieces({field.name: getattr(value, field.name) for field in fields(value)})
    elif isinstance(value, pd.DatetimeIndex):
        yield from _pieces([str(value.tz), value.as_unit("s").asi8])
    elif isinstance(value, np.ndarray):
        yield from (f"{value.dtype}{value.shape}", np.ascontiguousarray(value).ravel().data)
    elif isinstance(value, dict):
        yield from _pieces(list(value.items()))
    elif isinstance(value, list | tuple):
        yield f"[{len(value)}"
        for item in value:
            yield from _pieces(item)
    elif value is None or isinstance(value, str | int | float):
        yield repr(value)
    else:
        raise TypeError(f"Cannot fingerprint a {type(value).__name__}")


@cache
def _library_versions() -> str:
    return " ".join(version(name) for name in _LIBRARIES)


def imported_files(tree: ast.AST) -> set[Path]:
    """The package's files that this code imports, directly or through others."""
    found: set[Path] = set()
    waiting = _direct_imports(tree)
    while waiting:
        found |= waiting
        waiting = {file for each in waiting for file in _direct_imports(_syntax(each))} - found
    return found


@cache
def _code_digest(module: str) -> str:
    file = _file(module)
    files = sorted({file} | imported_files(_syntax(file))) if file else []
    return hashlib.sha256("".join(ast.unparse(_syntax(f)) for f in files).encode()).hexdigest()


def _direct_imports(tree: ast.AST) -> set[Path]:
    files = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module:
            files |= {_file(f"{node.module}.{n.name}") or _file(node.module) for n in node.names}
    return {file for file in files if file}


def _file(module: str) -> Path | None:
    package, *parts = module.split(".")
    base = Path(__file__).parent.joinpath(*parts)
    candidates = [base / "__init__.py", base.with_suffix(".py")] if package == _PACKAGE else []
    return next((path for path in candidates if path.is_file()), None)


@cache
def _syntax(file: Path) -> ast.Module:
    """Without docstrings, so that rewording one keeps the finished units."""
    tree = ast.parse(file.read_text(encoding="utf-8"))
    for node in ast.walk(tree):
        documented = isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef)
        if documented and ast.get_docstring(node):  # type: ignore[arg-type]
            node.body = node.body[1:]  # type: ignore[attr-defined]
    return tree
