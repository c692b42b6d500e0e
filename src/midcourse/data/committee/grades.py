"""The severity of adverse events, as mild to severe, as CTCAE's 1 to 5, or as the plan lists it."""

import re
from collections.abc import Sequence

import numpy as np

from midcourse.data.cells.table import Column, spelling_key
from midcourse.data.committee.cells import words_of
from midcourse.data.committee.report_data import Grading
from midcourse.data.committee.vocabulary import means_death
from midcourse.plan import Plan
from midcourse.plan.safety import AdverseEvents
from midcourse.trial import Floats

_WORDS = ("Mild", "Moderate", "Severe", "Life-threatening", "Fatal")
_NUMBER = re.compile(r"(?:grade |g)?([1-5])(?![\d.,])")
_GRADE_OF = {word.casefold(): grade for grade, word in enumerate(_WORDS)}
_GRADE_OF |= {"life threatening": 3, "death": 4}
_SEVERE, _FATAL = 2, 4


def read_grades(
    columns: Sequence[Column], plan: Plan, keys: AdverseEvents
) -> tuple[Floats | None, Grading]:
    """From the first column that a row has filled. Grades 1 to 3 are mild, moderate and severe."""
    filled = [column for column in columns if not column.blank.all()]
    if not (filled or (columns and (keys.grades or not len(columns[0].blank)))):
        return None, Grading()
    grades, numbered, fatal = np.full(len(columns[0].blank), np.nan), False, True
    for column in filled:
        words = [spelling_key(word) for word in words_of(column, plan)]
        numbered |= any(map(_NUMBER.match, words))
        fatal &= all(_is_fatal(word) for word in words if _grade_of(word) == _FATAL)
        usual = np.array([*map(_grade_of, words)], dtype=np.int64)[column.distinct[1]]
        found = column.match(keys.grades) if keys.grades else usual
        column.refuse(
            (found < 0) & ~column.blank & np.isnan(grades),
            "which is no known grade. Correct it, or list the grades in `safety.events.grades`, "
            "mildest first, and the first that is severe in `safety.events.severe_from`.",
        )
        grades = np.where(np.isnan(grades) & (found >= 0), found, grades)
    if keys.grades:
        last = len(keys.grades) - 1 if _is_fatal(spelling_key(keys.grades[-1])) else None
        return grades, Grading(keys.grades, keys.grades.index(keys.severe_from or ""), last)
    if numbered:
        names = tuple(f"Grade {grade}" for grade in range(1, 6))
        return grades, Grading(names, _SEVERE, _FATAL if fatal else None)
    beyond = (grades > _SEVERE).any()
    return grades, Grading(_WORDS, _SEVERE, _FATAL) if beyond else Grading(_WORDS[:3], _SEVERE)


def _grade_of(word: str) -> int:
    return int(number[1]) - 1 if (number := _NUMBER.match(word)) else _GRADE_OF.get(word, -1)


def _is_fatal(word: str) -> bool:
    """CTCAE's 5 is, and that of another scale, such as "5 - very severe", is not."""
    if re.search("life.threat|severe", word):  # a grade that death shares with others
        return False
    return means_death(word) or bool(_NUMBER.fullmatch(word) and _grade_of(word) == _FATAL)
