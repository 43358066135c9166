"""A key for a unit of work that changes with its inputs, its settings and the code it runs."""

import ast
import dis
import hashlib
import inspect
import sys
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from nngp_study.units.packages import PACKAGES, package_folder

_LIBRARIES = {name: name for name in ("numpy", "scipy", "pandas", "statsmodels", "lightgbm")}
_LIBRARIES["sklearn"] = "scikit-learn"
_Pieces = Iterator[str | np.ndarray]
Hashed = dict[int, tuple[np.ndarray, bytes]]  # by an array's id: the array itself, and its hash


def fingerprint(task: partial, hashed: Hashed | None = None) -> str | None:
    """None if the task holds something whose changes would go unnoticed.

    `hashed` carries this task's arrays to the next call, so that a shared one is hashed once.
    """
    try:
        pieces = list(_pieces(task, ()))
    except TypeError:
        return None
    hashed = {} if hashed is None else hashed
    arrays = [piece for piece in pieces if isinstance(piece, np.ndarray)]
    found = {id(array): hashed.get(id(array)) or (array, _hash(array)) for array in arrays}
    hashed.clear()
    hashed.update(found)
    digest = hashlib.sha256(_library_versions().encode())
    for piece in pieces:
        digest.update(piece.encode() + b"\0" if isinstance(piece, str) else found[id(piece)][1])
    return digest.hexdigest()[:32]


def _hash(array: np.ndarray) -> bytes:
    return hashlib.sha256(np.ascontiguousarray(array).ravel().view(np.uint8).data).digest()


def _pieces(value: Any, within: tuple[object, ...]) -> _Pieces:
    """Equal values give equal pieces, which pickling does not promise."""
    if isinstance(value, partial):
        yield from _pieces([value.func, value.args, value.keywords], within)
    elif is_dataclass(value) and not isinstance(value, type):
        state = {field.name: getattr(value, field.name) for field in fields(value)}
        yield from _pieces([type(value), state], within)
    elif isinstance(value, pd.DatetimeIndex):
        yield from _pieces([str(value.tz), value.as_unit("s").asi8], within)
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.dtype}{value.shape}"
        yield value
    elif isinstance(value, dict):
        yield from _pieces(list(value.items()), within)
    elif isinstance(value, list | tuple):
        yield f"[{len(value)}"
        for item in value:
            yield from _pieces(item, within)
    elif value is None or value is ... or isinstance(value, str | int | float | np.number):
        yield repr(value)
    elif isinstance(value, CodeType):
        yield from _pieces([value.co_code.hex(), value.co_consts, value.co_names], within)
    else:
        yield from _code(value, within)


def _code(value: Any, within: tuple[object, ...]) -> _Pieces:
    """A module, class or function: ours by its source files, and a library's by its name."""
    name = getattr(value, "__name__", None)
    module = name if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    has_state = not isinstance(getattr(value, "__self__", sys), ModuleType)  # a bound method
    if name is None or module is None or has_state:
        raise TypeError(f"Cannot fingerprint a {type(value).__name__}")
    yield f"{module} {getattr(value, '__qualname__', name)}"
    package = module.partition(".")[0]
    if package in PACKAGES:
        yield _code_digest(module)
    elif package not in {*_LIBRARIES, *sys.stdlib_module_names} and value not in within:
        yield from _pieces(_contents(value), (*within, value))


def _contents(value: object) -> list[object]:
    """What a function or class from a notebook does: its bytecode, and all that it refers to."""
    if isinstance(value, FunctionType) and not _imports_something(value.__code__):
        used = [value.__globals__[n] for n in _names(value.__code__) if n in value.__globals__]
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, used, enclosed]
    if isinstance(value, type) and is_dataclass(value):
        own = {name: member for name, member in vars(value).items() if _is_written(name, member)}
        return [value.__bases__, own]
    raise TypeError(f"Cannot fingerprint {value}")


def _is_written(name: str, member: Any) -> bool:
    """Whether a class's author wrote this member, and not Python or the dataclass decorator."""
    if not name.startswith("__"):
        return True
    method = inspect.unwrap(member)
    if isinstance(method, FunctionType):
        return name != "__annotate_func__" and "__create_fn__" not in method.__code__.co_qualname
    return callable(method)


def _imports_something(code: CodeType) -> bool:
    return dis.opmap["IMPORT_NAME"] in code.co_code[::2]


def _names(code: CodeType) -> list[str]:
    inner = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return [*code.co_names, *(name for each in inner for name in _names(each))]


@cache
def _library_versions() -> str:
    return " ".join(map(version, _LIBRARIES.values()))


@cache
def _code_digest(module: str) -> str:
    """Of the module's file, and of those of ours that it imports, directly or through others."""
    found: set[Path] = set()
    waiting = {file} if (file := _file(module)) else set()
    while waiting:
        found |= waiting
        waiting = {file for each in waiting for file in _imports(_syntax(each))} - found
    sources = "".join(ast.unparse(_syntax(file)) for file in sorted(found))
    return hashlib.sha256(sources.encode()).hexdigest()


def _imports(tree: ast.AST) -> set[Path]:
    files = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module:
            files |= {_file(f"{node.module}.{n.name}") or _file(node.module) for n in node.names}
    return {file for file in files if file}


def _file(module: str) -> Path | None:
    package, *parts = module.split(".")
    if package not in PACKAGES:
        return None
    base = package_folder(package).joinpath(*parts)
    candidates = [base / "__init__.py", base.with_suffix(".py")]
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
