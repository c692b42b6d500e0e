"""A plan's size, boundaries and power, as far as its assumptions go."""

from pathlib import Path

from midcourse.plan import Plan
from midcourse.planning.graph_design import graph_design
from midcourse.planning.result import TrialDesign
from midcourse.planning.single_design import single_design


def trial_design(plan: Plan, study: Path = Path()) -> TrialDesign:
    """Work a plan out. Of the study's files, only the reference data are read."""
    return graph_design(plan, study) if plan.has_graph else single_design(plan, study)
