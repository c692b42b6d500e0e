"""Keeping the names of the treatments out of the categories that the open side shows."""

import re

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
    labels = {"placebo", *telling_labels(plan), *map(spelling_key, own)}
    words = {word for label in labels for word in re.findall(r"[^\W\d_]{3,}", label)}
    names = {word for word in words if not COMMON_IN_ARMS.fullmatch(word)}
    names |= {label for label in labels if not is_number(label)}
    # A single letter counts only as a capital within the text, so that "a visit" names no arm.
    each = (
        re.escape(name) if name[1:] else rf"(?<=\s)(?-i:{re.escape(name.upper())})"
        for name in sorted(names)
    )
    return re.compile(rf"(?<![^\W\d_])({'|'.join(each)})(?![^\W\d_])", re.IGNORECASE)
