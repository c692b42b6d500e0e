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
_LETTER = r"[^\W\d_]"
# Plain words, compounds such as high-dose, codes such as MK-3475 or BI 1015550, and doses.
_WORDS = (
    _LETTER + "{3,}",
    r"\w+-\w+",
    _LETTER + r"+(?: \d{3}|\d)\w*",
    r"\d[\d.]* ?(?:(?:mc|[mμu])?g|iu|ml)\b",
)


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
    """An arm's whole label, or any word of it that is not a common one."""
    allocation = plan.data.allocation
    own = code_labels(plan, allocation.arm).values() if allocation else ()
    labels = {"placebo", *telling_labels(plan), *map(spelling_key, own)}
    arms = {label for label in labels if not (is_number(label) or is_administrative(label))}
    words = {word for arm in arms for pattern in _WORDS for word in re.findall(pattern, arm)}
    names = arms | {word for word in words if not COMMON_IN_ARMS.fullmatch(word)}
    spellings = "|".join(map(_however_spelt, sorted(names)))
    return re.compile(rf"(?<!{_LETTER})({spellings})(?!{_LETTER})", re.IGNORECASE)


def _however_spelt(name: str) -> str:
    if len(name) == 1:  # only as a capital within the text, so that "a visit" names no arm
        return rf"(?<=\s)(?-i:{re.escape(name.upper())})"
    return "[- ]?".join(map(re.escape, re.findall(rf"{_LETTER}+|\d+|[^- ]", name)))
