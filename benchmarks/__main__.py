"""Measure the speed ratios, for example `python -m benchmarks gp_fit power_flow`."""

import argparse
import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.report import hardware, save
from benchmarks.suite import BENCHMARKS
from benchmarks.timing import Unavailable
from nngp_study.errors import InputError


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    valid = ", ".join(BENCHMARKS)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{valid} (default: all)")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("results/benchmarks.json"),
        help="the JSON file; a Markdown table goes beside it (default: %(default)s)",
    )
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.names if name not in BENCHMARKS]:
        parser.error(f"unknown benchmark {unknown[0]!r}. Valid values: {valid}.")
    if options.out.suffix != ".json":
        parser.error("--out must name a .json file.")

    results, kept = {}, []
    for name in options.names or BENCHMARKS:
        run, compares = BENCHMARKS[name]
        print(f"{name}: ", end="", flush=True)
        try:
            with threadpool_limits(1):
                results[name] = run() | {"compares": compares}
                results[name]["hardware"] = hardware()
        except Unavailable as error:
            print(f"not run, and its last entry is kept. {error}")
            kept.append(name)
            continue
        print(f"{results[name]['ratio']:.2f}")
    save(options.out, results, kept)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
