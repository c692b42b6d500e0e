"""CPU time of boundaries, designs, inference and gatekeeping. Every call does the whole work."""

import math
import os
import shutil
import statistics
import subprocess
import time
from collections.abc import Callable

from midcourse.plan.boundaries import Efficacy, Futility
from midcourse.sequential.boundaries import LookBoundaries, next_boundaries
from midcourse.sequential.calculators import boundaries, secondary_boundaries, stagewise_inference
from midcourse.sequential.gatekeeping.integrals import matching_limit
from midcourse.sequential.sequential_design import sequential_design

FRACTIONS = (0.2, 0.4, 0.6, 0.8, 1.0)
SPENDING = {"family": "lan-demets-obf"}

RPACT = """
if (!suppressMessages(requireNamespace("rpact", quietly = TRUE))) quit()
design <- function() rpact::getDesignGroupSequential(
  typeOfDesign = "asOF", alpha = 0.025, informationRates = 1:5 / 5)
invisible(design())
cat(sum(system.time(for (i in 1:20) design())[1:2]) / 20 * 1000)
"""


def run_every_kernel() -> None:
    """Use each compiled loop once."""
    boundaries([0.5, 1], futility={"family": "conditional-power", "parameter": 0.2}, power=0.9)
    secondary_boundaries([0.5, 1], rho=0.5)
    matching_limit(0.0, 0.0, 1.0, 0.5)


def milliseconds(work: Callable[[], object], calls: int) -> float:
    """The median of five batches, after one call that loads the kernels."""
    work()
    batches = []
    for _ in range(5):
        start = time.process_time()
        for _ in range(calls):
            work()
        batches.append((time.process_time() - start) / calls * 1000)
    return statistics.median(batches)


def live_look(futility: Futility | None) -> float:
    """The mean over the five looks of a trial that is off schedule."""
    design = sequential_design(
        0.025, 1, 0.9, FRACTIONS, Efficacy.model_validate(SPENDING), futility
    )

    def trial() -> None:
        held: list[LookBoundaries] = []
        for look, fraction in enumerate((0.23, 0.41, 0.57, 0.83, 1.02), start=1):
            held.append(next_boundaries(design, held, fraction, fraction, look, look == 5))

    return milliseconds(trial, 200) / 5


def printed_number(command: list[str], **variables: str) -> float | None:
    run = subprocess.run(
        command, capture_output=True, text=True, check=True, env=os.environ | variables
    )
    return float(run.stdout) if run.stdout.strip() else None


def measure() -> list[tuple[str, float, float, str]]:
    """Rows of name, measured, target and unit. A peer's row has no target."""
    bounds = boundaries(FRACTIONS).efficacy_z

    def design(binding: bool) -> object:
        return boundaries(FRACTIONS, futility=SPENDING | {"binding": binding}, power=0.9)

    def inference() -> object:
        return stagewise_inference([20, 40, 60, 80, 100], [0.9, 1.4, 1.9, 2.1, 2.4], bounds)

    timed = [
        ("five-look boundaries", lambda: boundaries(FRACTIONS, efficacy=SPENDING), 200, 0.5),
        ("five-look alpha- and beta-spending design", lambda: design(False), 20, 5.0),
        ("five-look binding design", lambda: design(True), 20, 20.0),
        ("inference after stopping at look 5", inference, 20, 10.0),
        (
            "confidence-limit boundary",
            lambda: secondary_boundaries([0.5, 1], r=0.67, n=150),
            5,
            500,
        ),
    ]
    rows = [(name, milliseconds(work, calls), float(aim), "ms") for name, work, calls, aim in timed]
    if shutil.which("Rscript") and (rpact := printed_number(["Rscript", "-e", RPACT])):
        rows.insert(1, ("five-look boundaries, rpact", rpact, math.nan, "ms"))
    rows.append(("boundaries of one live look", live_look(None), 0.06, "ms"))
    beta_spending = Futility.model_validate(SPENDING)
    rows.append(
        ("boundaries of one live look, with futility", live_look(beta_spending), 0.06, "ms")
    )
    return rows
