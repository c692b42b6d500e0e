"""Keeping the names of the treatments out of the categories that the open side shows."""

import re
from collections.abc import Iterable

import numpy as np

from midcourse.data.cells.numbers import is_number
from midcourse.data.cells.table import spelling_key
from midcourse.data.committee.cells import code_labels
from midcourse.data.committee.report_data import CodedTable
from midcourse.data.committee.vocabulary import COMMON_IN_ARMS, is_administrative
from midcourse.data.export.arm_columns import telling_labels
from midcourse.plan import Plan
from midcourse.trial import Covariate

MERGED = "Concerning the treatment given"
# Plain words, compounds such as high-dose or MK-3475, codes such as LY3298176, and doses.
_WORDS = r"[^\W\d_]{3,}", r"[^\W\d_]+-\w+", r"[^\W\d_]+\d\w*", r"\d[\d.]* ?[mµu]?g\b"


def without_arms_named(plan: Plan, table: CodedTable) -> CodedTable:
    """Categories such as "given placebo by mistake" become one, which names no arm."""
    pattern, columns = _naming_an_arm(plan), dict(table.columns)
    for name, column in table.columns.items():
        if levels := column.levels:
            naming = [
                code
                for code, level in enumerate(levels)
                if pattern.search(level) and not is_administrative(level.casefold())
            ]
            values = np.where(np.isin(column.values, naming), len(levels), column.values)
            columns[name] = Covariate(name, values, (*levels, MERGED))
    return CodedTable(columns)


def _naming_an_arm(plan: Plan) -> re.Pattern[str]:
    """An arm's whole label, or a word of it that is its own."""
    allocation = plan.data.allocation
    own = code_labels(plan, allocation.arm).values() if allocation else ()
    names = {"placebo", *_own_words(telling_labels(plan)), *_own_words(map(spelling_key, own))}
    # A single letter counts only as a capital within the text, so that "a visit" names no arm.
    each = (
        re.escape(name) if name[1:] else rf"(?<=\s)(?-i:{re.escape(name.upper())})"
        for name in sorted(names)
    )
    return re.compile(rf"(?<![^\W\d_])({'|'.join(each)})(?![^\W\d_])", re.IGNORECASE)


def _own_words(labels: Iterable[str]) -> set[str]:
    arms = {label for label in labels if not (is_number(label) or is_administrative(label))}
    words = [{word for pattern in _WORDS for word in re.findall(pattern, arm)} for arm in arms]
    # A placebo is named after its drug, and so shares a word that does tell.
    alike = len(arms) > 1 and not any("placebo" in arm for arm in arms)
    shared = set.intersection(*words) if alike else set()
    return arms | {w for w in set().union(*words) - shared if not COMMON_IN_ARMS.fullmatch(w)}
