"""What the arms' sizes within strata say of the plan. It is by arm, and so stays closed."""

import numpy as np

from midcourse.errors import some_of
from midcourse.estimators.common.strata import crossed, stratum_labels
from midcourse.monitoring.protocol import block_size, is_blocked
from midcourse.plan import Plan
from midcourse.plan.hypotheses import Hypothesis
from midcourse.trial import Bools, FollowUp


def strata_notes(
    plan: Plan, hypothesis: Hypothesis, data: FollowUp, treated: Bools
) -> tuple[str, ...]:
    how, share, notes = plan.design.randomization, hypothesis.treated_share, []
    endpoint, balanced = hypothesis.endpoint, is_blocked(plan, hypothesis)

    def counts(names: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        codes = crossed(data, names)
        labels = np.array([f"({label})" for label in stratum_labels(data, names, codes)])
        return labels, np.bincount(codes), np.bincount(codes, treated)

    blocked = how.strata if how.method == "permuted-blocks" and balanced else ()
    if names := endpoint.strata or blocked:
        labels, sizes, on_treatment = counts(names)
        if (empty := (on_treatment == 0) | (on_treatment == sizes)).any():
            notes.append(
                f"{sizes[empty].sum()} patient(s) are in strata with one arm only, which add "
                f"nothing to a stratified comparison: {some_of(labels[empty])}."
                + " They count in this analysis, with no gain from the blocks."
                * (not endpoint.strata)
            )
    if balanced and (size := block_size(plan, hypothesis)):
        labels, sizes, on_treatment = counts(blocked)
        # An unfinished block is furthest from balance when one arm's places have all come first.
        apart = np.abs(on_treatment - share * sizes) - 1e-3 * sizes
        if (beyond := apart > share * (1 - share) * size).any():
            notes.append(
                f"The arms' sizes are further apart than blocks of {max(how.block_sizes)} allow, "
                f"in the strata {some_of(labels[beyond])}. Unless patients were left out, "
                "`design.randomization` is not how they were randomized, or its columns have been "
                "corrected since. Export the strata as they were at randomization."
            )
    return tuple(notes)
