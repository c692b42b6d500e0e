"""Tamhane, Wu and Mehta's Tables I to VII, by quadrature."""

from collections.abc import Iterator

from runner import Runner
from verdicts import Table, beside, published

from midcourse.sequential.gatekeeping.published import SECONDARY_DRIFTS, paper_tables


def tables(runner: Runner) -> Iterator[Table]:
    ours = {each.name: each for each in paper_tables()}
    bounds = Table("Gatekeeping, Table I", "Ours (printed), with d1 = 1.699. Allowed: 0.0002.")
    for row in published("gatekeeping-bounds"):
        design = ours[row["design"]]
        label = f"zone {design.zone[0]} to {design.zone[1]}, gamma {design.gamma}"
        for column, bound in zip(("c2", "d2"), design.sufficient_bounds, strict=True):
            bounds.rows[label][column] = beside(bound, row[column], 0.0002)
    yield bounds
    powers = Table(
        "Gatekeeping, Tables II to VII",
        "Ours (printed). Allowed: 0.015, for the paper's own simulation error. The column of the "
        "sufficient-statistic procedure does not follow from Table I, and is not judged.",
    )
    for row in published("gatekeeping-powers"):
        design, place = ours[row["table"]], SECONDARY_DRIFTS.index(float(row["drift"]))
        for column, values, allowed in (
            ("level alpha", design.level_alpha, 0.015),
            ("confidence limit", design.confidence_limit, 0.015),
            ("known correlation", design.known_correlation, 0.015),
            ("sufficient", design.sufficient, None),
        ):
            cell = beside(values[place], row[column], allowed)
            powers.rows[f"{row['table']}, drift {row['drift']}"][column] = cell
    yield powers
