"""The tables of a PYPOWER `.py` case, taken from its syntax tree with nothing run."""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from feedercast.grid.user_feeder import CASE_FIELDS
from nngp_study.errors import InputError
from nngp_study.grid.network import Case

_KNOWN_PACKAGES = ("math", "numpy", "pypower", "scipy")
_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_FLOAT_TYPES = ("float", "float64", "'float'", "'float64'")
_PURE = {"array", "zeros", "ones", "full", "tile", "repeat", "hstack", "vstack", "column_stack"}
_PURE |= {"len", "range", "arange", "sqrt", "abs", "float", "int"}
_OPERATORS: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
}


def parse_pypower(text: str) -> Case:
    """Return what the file's one function returns. A statement not understood is refused."""
    try:
        with warnings.catch_warnings(action="ignore"):
            module = ast.parse(text)
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise InputError(f"It is not valid Python: {error}. Is the file whole?") from error
    functions = [node for node in module.body if isinstance(node, ast.FunctionDef)]
    if len(functions) != 1 or functions[0].decorator_list or ast.unparse(functions[0].args):
        raise InputError("It must define one plain function without arguments, as case14.py does.")

    variables: dict[str, Any] = dict(_CONSTANTS)
    outside = [node for node in module.body if node is not functions[0]]
    for statement in outside + functions[0].body:
        try:
            match statement:
                case ast.Return(value=ast.expr() as result):
                    return dict(_evaluate(result, variables))
                case _:
                    _interpret(statement, variables)
        except (ValueError, TypeError, KeyError, ArithmeticError, RecursionError) as error:
            source = text.split("\n")[statement.lineno - 1].strip()[:60]
            raise InputError(
                f"Cannot read line {statement.lineno}, `{source}`. Only tables of numbers with "
                "rows of equal length are read: write the values out in MW and per unit."
            ) from error
    raise InputError("Its function returns nothing. End it with `return ppc`.")


def _interpret(statement: ast.stmt, variables: dict[str, Any]) -> None:
    match statement:
        case ast.Assign(targets=[target]) | ast.AugAssign(target=target) if _is_unused(
            target, statement
        ):
            pass
        case ast.Assign(targets=[ast.Name(id=name)], value=value):
            variables[name] = _evaluate(value, variables)
        case ast.Assign(
            targets=[ast.Subscript(value=ast.Name(id=name), slice=ast.Constant(value=str(key)))],
            value=value,
        ):
            variables[name][key] = _evaluate(value, variables)
        case ast.Import(names=names) if all(_is_known(alias.name) for alias in names):
            pass
        case ast.ImportFrom(module=str(package)) if _is_known(package):
            pass
        case ast.Expr(value=ast.Constant()):
            pass
        case ast.If(test=test, orelse=[]) if ast.unparse(test) == "__name__ == '__main__'":
            pass
        case _:
            raise ValueError("unsupported statement")


def _is_unused(target: ast.expr, statement: ast.stmt) -> bool:
    """Whether it only sets costs or names, which do not enter a power flow."""
    field = re.match(r"\w+\['(\w+)'\]", ast.unparse(target))
    return field is not None and field[1] not in CASE_FIELDS and _changes_nothing(statement)


def _changes_nothing(node: ast.AST) -> bool:
    calls = (_bare_name(each.func) for each in ast.walk(node) if isinstance(each, ast.Call))
    return all(name in _PURE for name in calls)


def _evaluate(node: ast.expr, variables: dict[str, Any]) -> Any:
    match node:
        case ast.Constant(value=int(number) | float(number)):
            return float(number)
        case ast.Constant(value=str(text)):
            return text
        case ast.Name(id=name):
            return variables[name]
        case ast.Attribute() if _bare_name(node) in _CONSTANTS:
            return _CONSTANTS[_bare_name(node)]
        case ast.Subscript(value=ast.Name(id=name), slice=ast.Constant(value=str(key))):
            return dict(variables[name])[key]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return (-1 if isinstance(sign, ast.USub) else 1) * _number(operand, variables)
        case ast.BinOp(left=left, op=op, right=right):
            return _OPERATORS[type(op)](_number(left, variables), _number(right, variables))
        case ast.Dict(keys=keys, values=values):
            return {
                ast.literal_eval(key or node): _evaluate(value, variables)
                for key, value in zip(keys, values, strict=True)
                if getattr(key, "value", None) != "gencost" or not _changes_nothing(value)
            }
        case ast.List(elts=[ast.Constant(value=str()), *_]):
            return ast.literal_eval(node)
        case ast.List() | ast.Tuple():
            return np.array(_nested_numbers(node, variables))
        case ast.Call(func=function, args=[table], keywords=keywords) if _bare_name(
            function
        ) == "array" and all(
            k.arg == "dtype" and _bare_name(k.value) in _FLOAT_TYPES for k in keywords
        ):
            return _evaluate(table, variables)
    raise ValueError("unsupported expression")


def _nested_numbers(node: ast.expr, variables: dict[str, Any]) -> list | float:
    if isinstance(node, ast.List | ast.Tuple):
        return [_nested_numbers(item, variables) for item in node.elts]
    return _number(node, variables)


def _number(node: ast.expr, variables: dict[str, Any]) -> float:
    value = _evaluate(node, variables)
    if not isinstance(value, float):
        raise TypeError("not a number")
    return value


def _bare_name(node: ast.expr) -> str:
    return ast.unparse(node).removeprefix("np.").removeprefix("numpy.").removeprefix("math.")


def _is_known(module: str) -> bool:
    return module.partition(".")[0] in _KNOWN_PACKAGES
