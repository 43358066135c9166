"""The tables of a MATPOWER `.m` case, with its unit conversions worked out and nothing run."""

import re
from collections.abc import Iterator

import numpy as np
from pypower import idx_brch, idx_bus, idx_gen

from feedercast.grid.matlab_expression import Variables, assign, evaluate
from feedercast.grid.user_feeder import CASE_FIELDS
from nngp_study.errors import InputError
from nngp_study.grid.network import Case

_MAX_STATEMENTS = 5_000
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_BUS_TYPES = ("PQ", "PV", "REF", "NONE")
# What MATPOWER's index functions return, in their order, which is not always the columns' order.
_INDEX_OUTPUTS = {
    "idx_bus": (
        idx_bus,
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
        "LAM_P LAM_Q MU_VMAX MU_VMIN",
    ),
    "idx_brch": (
        idx_brch,
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT "
        "MU_SF MU_ST ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
    ),
    "idx_gen": (
        idx_gen,
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN "
        "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
    ),
}
_HEADER = re.compile(r"function\s+(?:\[\s*)?(\w+)\s*(?:\]\s*)?=\s*[\w-]+\s*(?:\(\s*\))?")
_PIECE = re.compile(
    r"""(?P<text>(?<![\w.)\]}'])'(?:[^'\n]|'')*'|"[^"\n]*")
      | (?P<comment>[%#].*)
      | (?P<continuation>\.\.\..*\n?)
      | (?P<open>[(\[{]) | (?P<close>[)\]}]) | (?P<separator>[;,\n])
      | [^'"%#.()\[\]{};,\n]+ | .""",
    re.VERBOSE,
)


def parse_matpower(text: str) -> Case:
    """Return the fields that a power flow needs. A statement not understood is refused."""
    statements = list(_statements(_without_block_comments(text)))
    if len(statements) > _MAX_STATEMENTS:
        raise InputError(f"It has over {_MAX_STATEMENTS:,} statements. Give a case file.")
    struct = "mpc"
    if statements and (header := _HEADER.fullmatch(statements[0][1])):
        struct = header[1]
        del statements[0]
    while statements and statements[-1][1] in ("return", "end", "endfunction"):
        del statements[-1]

    variables = {name: np.array([[value]]) for name, value in _CONSTANTS.items()}
    for line, statement in statements:
        try:
            with np.errstate(all="ignore"):
                _interpret(statement, struct, variables)
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"Cannot read line {line}, `{statement.splitlines()[0][:60]}`: {error}. Correct "
                "it, or load the case in MATPOWER and write plain tables with savecase."
            ) from error
    names = {field: f"{struct}.{field}" for field in CASE_FIELDS}
    return {field: variables[name] for field, name in names.items() if name in variables}


def _interpret(statement: str, struct: str, variables: Variables) -> None:
    if statement == "define_constants":
        for function in _INDEX_OUTPUTS:
            variables.update(_indices(function))
        return
    target, equals, expression = (part.strip() for part in statement.partition("="))
    if not equals or re.match(r"(if|elseif|for|while|switch|function)\b", target):
        raise ValueError("only assignments in a version 2 case are supported")
    field = re.match(rf"{struct}\.(\w+)", target)
    if target.startswith("[") and expression in _INDEX_OUTPUTS:
        values = _indices(expression).values()
        variables.update(zip(re.findall(r"\w+|~", target), values, strict=False))
    elif field and field[1] not in CASE_FIELDS:
        _refuse_side_effects(statement)  # costs and names do not enter a power flow
    elif target == struct:
        raise ValueError(f"it replaces the whole of {struct}")
    else:
        try:
            assign(target, evaluate(expression, variables), variables)
        except ValueError:
            # A variable may serve only the costs. If a table needs it, that line is refused.
            if field or not (name := re.match(r"[A-Za-z]\w*", target)) or name[0] == struct:
                raise
            _refuse_side_effects(statement)
            variables.pop(name[0], None)


def _refuse_side_effects(statement: str) -> None:
    if found := re.search(
        r"(?<![\w.])(eval\w*|feval|assignin|run|load|str2func|builtin)\b", statement
    ):
        raise ValueError(f"{found[0]!r} could change the tables")


def _indices(function: str) -> Variables:
    module, names = _INDEX_OUTPUTS[function]
    return {
        name: np.array([[getattr(module, name) + (0.0 if name in _BUS_TYPES else 1.0)]])
        for name in names.split()
    }


def _without_block_comments(text: str) -> str:
    lines, depth = [], 0
    for line in text.split("\n"):
        depth += line.strip() in ("%{", "#{")
        lines.append("" if depth else line)
        depth -= depth > 0 and line.strip() in ("%}", "#}")
    return "\n".join(lines)


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Yield each statement with its first line's number, comments removed and strings emptied."""
    pieces: list[str] = []
    depth, line, first_line = 0, 1, 1
    for match in _PIECE.finditer(text + "\n\n"):
        kind = match.lastgroup or ""
        line += match[0].endswith("\n")
        depth += (kind == "open") - (kind == "close")
        if kind == "separator" and depth == 0:
            if statement := "".join(pieces).strip():
                yield first_line, statement
            pieces, first_line = [], line
        else:
            pieces.append({"text": "''", "comment": "", "continuation": " "}.get(kind, match[0]))
    if depth:
        raise InputError(f"The brackets from line {first_line} do not match. Is the file whole?")
