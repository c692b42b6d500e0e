"""Measure speed and memory against the targets: `python3 run.py benchmark [NAME...]`.

Each benchmark's module has `measure()`, which returns rows of name, measured value, target and
unit. A target is an upper limit unless the name says "at least"; NaN marks a row given for context.
"""

import math
import os
import platform
import sys
from importlib import import_module
from pathlib import Path

GROUPS = sorted({path.stem for path in Path(__file__).parent.glob("*.py")} - {"measure", "peer"})


def main(groups: list[str]) -> None:
    if unknown := set(groups) - set(GROUPS):
        sys.exit(f"There is no benchmark {unknown.pop()}; there are {', '.join(GROUPS)}.")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| measure | result | target | |\n|---|---|---|---|")
    for group in groups or GROUPS:
        for name, measured, target, unit in import_module(group).measure():
            met = measured >= target if "at least" in name else measured <= target
            verdict = (
                " |" if math.isnan(target) else f"{target:g} {unit} | {'met' if met else 'MISSED'}"
            )
            print(f"| {name} | {measured:.3g} {unit} | {verdict} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
