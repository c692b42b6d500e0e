#!/usr/bin/env python3
"""Set Midcourse up from its locked dependencies, with nothing but Python 3.11, and run it.

python3 run.py demo              replay the UDCA trial and say where its reports are
python3 run.py test [OPTIONS]    run the tests; options go to pytest
python3 run.py quick [OPTIONS]   run those that are not marked slow, in under two minutes
python3 run.py lint              check style, types and the packages' floors
python3 run.py benchmark [NAMES] measure speed and memory against the targets
python3 run.py validate [...]    reproduce the papers' tables, and simulate the error rates
python3 run.py docs              write the plan's key reference, its schema and the pictures
python3 run.py site              build the manual as a site, in site/
python3 run.py midcourse ...     any command of the product
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent
LAUNCHER = CHECKOUT / ".launcher"
UV_VERSION = "0.13.15"

PYTEST = ["pytest", "--numprocesses", "auto", "--maxprocesses", "4", "--dist", "worksteal"]
TASKS = {
    "demo": [["midcourse", "run", ".", "--replay"]],
    "test": [PYTEST],
    "quick": [[*PYTEST, "-m", "not slow"]],
    "lint": [
        ["ruff", "check", "."],
        ["ruff", "format", "--check", "."],
        ["mypy"],
        ["snakefmt", "--check", "Snakefile", "workflow"],
        ["snakemake", "--lint"],
        ["lint-imports"],
    ],
    "benchmark": [["python", "benchmarks/measure.py"]],
    "validate": [["python", "validation/validate.py"]],
    "docs": [["python", "docs/generate.py"]],
    "site": [["mkdocs", "build"]],
    "midcourse": [["midcourse"]],
}


def private_uv() -> Path:
    """The pinned uv, in an environment of its own."""
    installed = LAUNCHER / f"uv-{UV_VERSION}-installed"
    if not installed.exists():
        print("Setting up; the first time takes a minute or two.", file=sys.stderr)
        if not os.access(CHECKOUT, os.W_OK):
            sys.exit(f"{CHECKOUT} cannot be written. Have its owner run this once, or use a copy.")
        venv.create(LAUNCHER, with_pip=True, clear=True)
        pip = [str(LAUNCHER / "bin" / "python"), "-m", "pip", "install", "--quiet"]
        if subprocess.call([*pip, f"uv=={UV_VERSION}"]):
            sys.exit("uv could not be installed. Check that pip can reach its package index.")
        installed.touch()
    return LAUNCHER / "bin" / "uv"


def uv_can_cache(uv: str) -> bool:
    """uv does not start if it cannot, as in a scheduled job whose account has no home."""
    try:
        told = subprocess.check_output([uv, "cache", "dir"], text=True, stderr=subprocess.DEVNULL)
        (cache := Path(told.rstrip("\n"))).mkdir(parents=True, exist_ok=True)
    except (OSError, subprocess.CalledProcessError):
        return False
    return os.access(cache, os.W_OK)


def main(task: str = "", *options: str) -> int:
    if task not in TASKS:
        print(__doc__, file=sys.stderr)
        return 2
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Midcourse needs Python 3.11 or later.")
    uv = [str(private_uv()), "run", "--locked", "--project", str(CHECKOUT)]
    uv += ["--python", str(Path(sys.executable).resolve())]
    uv += ["--group", "docs"] * (task == "site")
    environment = {name: value for name, value in os.environ.items() if name != "VIRTUAL_ENV"}
    if not os.access(CHECKOUT, os.W_OK):
        uv += ["--no-sync"]  # as its owner set it up
    if not uv_can_cache(uv[0]):
        uv += ["--no-cache"]
    folder = None if task == "midcourse" else CHECKOUT
    for command in TASKS[task]:
        if status := subprocess.call([*uv, *command, *options], cwd=folder, env=environment):
            return status
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
