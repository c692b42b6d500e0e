"""The totals of a simulation."""

from itertools import groupby

from midcourse.errors import InputError
from midcourse.steps.handover.simulation import TOTALS, SimulationFolder


def gather_simulation(work: SimulationFolder) -> None:
    """Add up each case's blocks, in their order."""
    from midcourse.simulation.tally import Tally

    totals = []
    for _, blocks in groupby(work.job().block_files(), lambda block: block[0]):
        tally = Tally()
        for _, _, path in blocks:
            try:
                tally.add(Tally.from_bytes(work.read(path)))
            except (ValueError, TypeError):
                (work.study / path).unlink()
                raise InputError(f"{path} was damaged and is gone; simulate again.") from None
        totals.append(tally.to_bytes())
    work.write(work.open(TOTALS), b"\n".join(totals))
