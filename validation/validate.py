"""Simulate the error rates and reproduce the papers' tables. Prints Markdown; exits 1 on a fail."""

import argparse
import hashlib
import os
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

KEPT = Path(__file__).parents[1] / ".validation"
GROUPS = {
    "sweep": "sweep.report",
    "sweep-causes": "sweep.causes",
    "lagged": "lagged_tables",
    "short-term": "short_term_tables",
    "rmst": "rmst_tables",
    "gatekeeping": "gatekeeping_tables",
    "error-rates": "error_rates",
    "small-samples": "small_samples",
    "hard-cases": "hard_cases",
    "blinded": "blinded_twins",
    "increments": "increments",
    "log-rank": "event_driven",
    "stratified": "stratified",
    "multiplicity": "multiplicity",
    "mmrm-and-rates": "three_looks",
}


def main(arguments: Sequence[str] | None = None) -> int:
    options = _options(arguments)
    for library in ("OMP", "OPENBLAS", "MKL"):  # before numpy loads: a worker is one core
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    from runner import Runner
    from verdicts import summary

    from midcourse.record.software import code_digest
    from midcourse.steps.engine.launch import allotted_cores

    few = options.quick or options.trials
    cores = options.cores or (1 if few else allotted_cores())
    keep = options.keep or (None if few else KEPT / _digest(code_digest()))

    print(f"# Validation of Midcourse {version('midcourse')}, seed {options.seed}\n")
    print("With fewer trials than stated, a tolerance is multiplied by √(stated / run).\n")
    tables = []
    with ProcessPoolExecutor(cores) if cores > 1 else nullcontext() as pool:
        runner = Runner(options.seed, options.trials, options.quick, pool, keep)
        for group in (
            GROUPS if "all" in options.groups else dict.fromkeys(options.groups or ["sweep"])
        ):
            for table in import_module(GROUPS[group]).tables(runner):
                print(table.markdown(), flush=True)
                tables.append(table)
    print(summary(tables))
    return int(any(cell.verdict == "FAIL" for table in tables for cell in table.judged))


def _digest(product: str) -> str:
    """Of the product's code and of this folder's, so that no block outlives a change to either."""
    scripts = map(Path.read_bytes, sorted(Path(__file__).parent.rglob("*.py")))
    return hashlib.sha256(b"".join([product.encode(), *scripts])).hexdigest()[:16]


def _options(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("groups", nargs="*", metavar="GROUP", help=f"all, or {', '.join(GROUPS)}; default: sweep")
    add("--quick", action="store_true", help="a subset with few trials, as the tests run it")
    add("--trials", type=int, help="for every setting, in place of its own number")
    add("--cores", type=int, help="the numbers do not depend on it; default: all of them")
    add("--seed", type=int, default=1, help="default: 1")
    add(
        "--keep",
        type=Path,
        metavar="DIR",
        help="to resume from; empty it when the code changes. Default: one in .validation",
    )
    options = parser.parse_args(arguments)
    if unknown := [group for group in options.groups if group not in (*GROUPS, "all")]:
        parser.error(f"there is no group {unknown[0]}; choose from {', '.join(GROUPS)}")
    for name, least in (("trials", 20), ("cores", 1), ("seed", 0)):
        if (value := getattr(options, name)) is not None and value < least:
            parser.error(f"--{name} must be at least {least}")
    return options


if __name__ == "__main__":
    sys.exit(main())
