"""The results as JSON and as a Markdown page."""

import json
import os
import platform
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from tabulate import tabulate
from threadpoolctl import threadpool_info

from benchmarks.timing import Result
from nngp_study.files import write_json, write_text
from nngp_study.provenance import processor

_COLUMNS = ("ratio", "seconds", "baseline_seconds")


def hardware() -> str:
    """The processor and the BLAS kernels, but nothing that identifies the machine."""
    blas = {
        f"{pool['internal_api']} ({pool.get('architecture', 'default')} kernels)"
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    cores = f"{processor()}, one thread of {os.cpu_count()} cores"
    software = [platform.system(), f"Python {platform.python_version()}", f"NumPy {np.__version__}"]
    return ", ".join([cores, *software, *sorted(blas)])


def save(path: Path, results: dict[str, Result], unavailable: Sequence[str] = ()) -> None:
    """Write `path` and a .md beside it. Benchmarks that were not rerun keep their entries."""
    results = (json.loads(path.read_text()) if path.exists() else {}) | results
    for name in results.keys() & unavailable:
        results[name]["note"] = "From an earlier run: its baseline could not be had in the last."
    write_json(path, results)
    write_text(path.with_suffix(".md"), markdown(results))


def markdown(results: dict[str, Result]) -> str:
    summary = [
        [f"`{name}`", result["compares"], _number(result["ratio"])]
        for name, result in results.items()
    ]
    details = [row for name, result in results.items() for row in _rows(f"`{name}`", result)]
    machines = sorted({result["hardware"] for result in results.values()})
    parts = [
        "# Benchmarks",
        "Written by `make bench`. The methods are in `docs/speed.md`. Where a benchmark has "
        "several cases, its ratio is the worst.",
        _table(summary, ["Benchmark", "Compares", "Ratio"]),
        *(f"`{name}`: {result['note']}" for name, result in results.items() if "note" in result),
        "## Details",
        _table(details, ["Case", "Ratio", "Seconds", "Baseline's seconds", "Checks and sizes"]),
        f"Hardware: {'; '.join(machines)}.",
    ]
    return "\n\n".join(parts) + "\n"


def _rows(label: str, result: Result) -> Iterator[list[str]]:
    notes = [
        f"{key.replace('_', ' ')} {_number(value, 6 if 'likelihood' in key else 3)}"
        for key, value in result.items()
        if isinstance(value, int | float) and key not in _COLUMNS
    ]
    if notes or "cases" not in result:
        yield [
            label,
            *(_number(result[c]) if c in result else "" for c in _COLUMNS),
            "; ".join(notes),
        ]
    parts = {key: part for key, part in result.items() if isinstance(part, dict) and key != "cases"}
    for name, part in (result.get("cases", {}) | parts).items():
        yield from _rows(f"{label}, {name.replace('_', ' ')}", part)


def _number(value: float, digits: int = 3) -> str:
    return f"{value:,.0f}" if abs(value) >= 10**digits - 0.5 else f"{value:.{digits}g}"


def _table(rows: list[list[str]], headers: list[str]) -> str:
    return tabulate(rows, headers, tablefmt="github", disable_numparse=True)
