"""The small part of MATLAB's arithmetic that case files use. Anything else is a ValueError."""

import re
from collections.abc import Callable

import numpy as np

Variables = dict[str, np.ndarray]

FUNCTIONS: dict[str, np.ufunc] = {
    "abs": np.absolute,
    "acos": np.arccos,
    "asin": np.arcsin,
    "atan": np.arctan,
    "cos": np.cos,
    "sin": np.sin,
    "sqrt": np.sqrt,
    "tan": np.tan,
}
_OPERATORS: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}
_NUMBER = r"(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_SIGNED_NUMBER = re.compile(rf"[-+]?{_NUMBER}")
_TOKEN = re.compile(rf"\[[^\[\]]*\]|{_NUMBER}|[A-Za-z]\w*(?:\.[A-Za-z]\w*)*|\.[*/^]|\S")


def evaluate(text: str, variables: Variables) -> np.ndarray:
    """Return the value of an expression as a matrix."""
    parser = _Parser(text, variables)
    value = parser.sum()
    parser.expect("")
    return value


def assign(target: str, value: np.ndarray, variables: Variables) -> None:
    """Carry out `name = value` or `name(rows, columns) = value`."""
    parser = _Parser(target, variables)
    name = parser.take()
    if not name[:1].isalpha():
        raise ValueError("the left side is not a name")
    if parser.next == "(":
        matrix = parser.lookup(name).copy()
        cells = parser.subscripts(matrix)
        if value.size != 1 and value.shape != matrix[cells].shape:
            raise ValueError("the two sides differ in size")
        matrix[cells] = value
        value = matrix
    parser.expect("")
    variables[name] = value


class _Parser:
    """Recursive descent, a method for each of MATLAB's levels of precedence."""

    def __init__(self, text: str, variables: Variables) -> None:
        self.tokens = _TOKEN.findall(text)[::-1]
        self.variables = variables

    @property
    def next(self) -> str:
        return self.tokens[-1] if self.tokens else ""

    def take(self) -> str:
        return self.tokens.pop() if self.tokens else ""

    def expect(self, token: str) -> None:
        if (found := self.take()) != token:
            raise ValueError(f"{found[:20]!r} is not supported here" if found else "it ends early")

    def lookup(self, name: str) -> np.ndarray:
        if name not in self.variables:
            raise ValueError(f"{name[:20]!r} is not known" if name else "it ends early")
        return self.variables[name]

    def sum(self) -> np.ndarray:
        value = self.product()
        while self.next in ("+", "-"):
            value = _apply(self.take(), value, self.product())
        return value

    def product(self) -> np.ndarray:
        value = self.signed(self.power)
        while self.next in ("*", "/", ".*", "./"):
            value = _apply(self.take(), value, self.signed(self.power))
        return value

    def signed(self, operand: Callable[[], np.ndarray]) -> np.ndarray:
        if self.next in ("+", "-"):
            return (-1 if self.take() == "-" else 1) * self.signed(operand)
        return operand()

    def power(self) -> np.ndarray:
        value = self.atom()
        while self.next in ("^", ".^"):
            value = _apply(self.take(), value, self.signed(self.atom))
        return value

    def atom(self) -> np.ndarray:
        if self.next == "(":
            return self.parenthesised()
        token = self.take()
        if token.startswith("[") and token.endswith("]"):
            return _matrix(token[1:-1], self.variables)
        if _SIGNED_NUMBER.fullmatch(token):
            return np.array([[float(token)]])
        if token in FUNCTIONS and token not in self.variables:
            return FUNCTIONS[token](self.parenthesised())
        value = self.lookup(token)
        return value[self.subscripts(value)] if self.next == "(" else value

    def parenthesised(self) -> np.ndarray:
        self.expect("(")
        value = self.sum()
        self.expect(")")
        return value

    def subscripts(self, matrix: np.ndarray) -> tuple[np.ndarray, ...]:
        self.expect("(")
        rows = self.subscript(matrix.shape[0])
        self.expect(",")
        columns = self.subscript(matrix.shape[1])
        self.expect(")")
        return np.ix_(rows, columns)

    def subscript(self, size: int) -> np.ndarray:
        valid = np.arange(1, size + 1)
        if self.next == ":":
            self.take()
            return valid - 1
        numbers = self.sum().ravel(order="F")
        if self.next == ":":
            self.take()
            ends = np.r_[numbers, self.sum().ravel()]
            if len(ends) != 2 or not np.isin(ends, valid).all():
                raise ValueError("a range is outside the table")
            numbers = np.arange(ends[0], ends[1] + 1)
        if len(numbers) > size or not np.isin(numbers, valid).all():
            raise ValueError("an index is outside the table")
        return numbers.astype(int) - 1


def _apply(operator: str, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    scalars = (left.size == 1, right.size == 1)
    is_elementwise = {"*": any(scalars), "/": scalars[1], "^": all(scalars)}.get(
        operator, any(scalars) or left.shape == right.shape
    )
    if not is_elementwise:
        raise ValueError(f"{operator!r} between these matrices is not supported")
    return _OPERATORS[operator[-1]](left, right)


def _matrix(body: str, variables: Variables) -> np.ndarray:
    """Each cell must be whole between spaces, so `1 - 2` is refused and `1 -2` is two cells."""
    rows = [cells for row in re.split(r"[;\n]", body) if (cells := row.replace(",", " ").split())]
    for number, cells in enumerate(rows, start=1):
        if len(cells) != len(rows[0]):
            raise ValueError(
                f"row {number} has a length of {len(cells)}, and row 1 of {len(rows[0])}"
            )
    values = [[_cell(cell, variables) for cell in cells] for cells in rows]
    return np.array(values, dtype=float, ndmin=2)


def _cell(text: str, variables: Variables) -> float:
    if _SIGNED_NUMBER.fullmatch(text):
        return float(text)
    value = evaluate(text, variables)
    if value.size != 1:
        raise ValueError(f"{text[:20]!r} is not one number")
    return value.item()
