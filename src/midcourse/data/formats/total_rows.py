"""Rows of totals, and footers, at the end of a table."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from midcourse.data.formats.row_kinds import (
    Row,
    column_of,
    is_date,
    is_quantity,
    is_value,
    says_nothing,
    shape,
)
from midcourse.data.formats.sheet import UNCALCULATED, Cells, as_text, plain_number
from midcourse.trial import Floats

_MOST = 12
_TOTAL = (
    r"((grand|sub|overall|column|study) ?-?)?tota+l(s|e|en|es|t)?|sum|summary|overall|summe"
    r"|gesamt(summe|ergebnis)?|insgesamt|somme|suma|итого|всего|合計|合计|总计|総計|합계"
)
_SUMMARIES: dict[str, tuple[Callable, ...]] = {
    _TOTAL: (np.sum, np.mean, len),
    r"all|n|count|anzahl|number of \w+": (np.sum, len),
    r"mean|average|avg|mittelwert|moyenne": (np.mean,),
    r"median": (np.median,),
    r"sd|std\.?( ?dev\.?)?|stdev|standard deviation": (lambda values: np.std(values, ddof=1),),
    r"min(imum)?": (np.min,),
    r"max(imum)?": (np.max,),
}
_ROW_COUNT = re.compile(
    r"\(?\d+ (rows?|records?|patients|subjects|participants|observations|obs)\b.*", re.IGNORECASE
)
_FOOTER = re.compile(
    r"[*†#©]+ ?[^\W\d]{2}.*|\W*(sources?|notes?|footnotes?|legend|abbreviations|confidential"
    r"|(export|generat|print|creat|download|extract)ed|end of|page|report|data (as of|cut))\b.*",
    re.IGNORECASE,
)


class PatientCalledTotal(Exception):
    """The last row has a total's name, but a patient's values."""

    def __init__(self, from_end: int) -> None:
        self.from_end = from_end


def count_total_rows(
    bottom: Sequence[Row],
    id_position: int,
    needed: int | None,
    whole_column: Callable[[int], Cells | None],
) -> int:
    """How many of the last rows are clearly no patient's, but sum up or annotate the table.

    `needed` is the position of a column that patients fill, and `whole_column` gives all rows of
    a column, if it was read.
    """
    count = count_candidates(bottom, id_position)
    if count and bottom[-1][id_position] in column_of(bottom[:-count], id_position):
        return 0  # a label that patients have, in a table without ids
    # Each is judged against the rows above them all, and none is skipped above a patient.
    while count:
        judge = _Judge(bottom[:-count], id_position, needed, whole_column, count)
        verdicts = [judge.is_extra(row) for row in bottom[-count:]]
        if all(verdicts):
            return count
        count = verdicts[::-1].index(False)
        if re.fullmatch(_TOTAL, bottom[-1 - count][id_position].strip(" :"), re.IGNORECASE):
            raise PatientCalledTotal(count)
    return 0


def count_candidates(rows: Sequence[Row], id_position: int) -> int:
    """How many of the last rows have no id, or one that reads like a total or a footer."""
    count = 0
    while count < min(_MOST, len(rows) - 1):
        own_id = rows[-1 - count][id_position]
        if not (says_nothing(own_id) or _summaries(own_id) or _is_footer(own_id)):
            break
        count += 1
    return count


def _summaries(text: str) -> tuple[Callable, ...]:
    """What a row that is called so may hold: "Total", "Mean age" or "N = 120"."""
    for words, summaries in _SUMMARIES.items():
        if re.fullmatch(rf"[(_*]*({words})[_*]*( ?[:=(].*| [^\W\d].*|\.)?", text, re.IGNORECASE):
            return summaries
    return ()


def _first_filled(row: Row) -> str:
    return next((cell for cell in row if cell), "")


def _is_footer(text: str) -> bool:
    return bool(_ROW_COUNT.fullmatch(text) or _FOOTER.fullmatch(text)) or text.count(" ") >= 3


class _Judge:
    """Compares a row with the patients' rows above it."""

    def __init__(
        self,
        body: Sequence[Row],
        id_position: int,
        needed: int | None,
        whole_column: Callable[[int], Cells | None],
        below_body: int,
    ) -> None:
        self.body, self.id_position, self.needed = body, id_position, needed
        self.whole_column, self.below_body = whole_column, below_body
        self.id_shapes = set(map(shape, column_of(body, id_position)))

    def is_extra(self, row: Row) -> bool:
        own_id = "" if says_nothing(row[self.id_position]) else row[self.id_position]
        name = own_id or _first_filled(row)
        # Where ids are initials or names, MAX and Min are patients.
        if shape(own_id) in self.id_shapes and not re.fullmatch(_TOTAL, own_id, re.IGNORECASE):
            return False
        filled = {at: cell for at, cell in enumerate(row) if not says_nothing(cell)}
        if list(filled.values()) == [name] and _is_footer(name):
            first = name.split()[0]
            starts_with_id = shape(first) in self.id_shapes and any(map(str.isdigit, first))
            at_left = name in (row[0], own_id)
            return at_left and (not starts_with_id or bool(_ROW_COUNT.fullmatch(name)))
        if summaries := _summaries(name):
            if not own_id and name in column_of(self.body, row.index(name)):
                return False
            lacks_needed = self.needed is not None and self.needed not in filled
            return not any(
                self._is_patients(at, cell, () if lacks_needed else summaries)
                for at, cell in filled.items()
                if at != row.index(name)
            )
        # A spreadsheet's sums, without any name.
        sums = [
            self._is_sum(at, cell) for at, cell in filled.items() if self._numbers(at) is not None
        ]
        return not own_id and any(sums) and all(sums) and not any(map(is_date, filled.values()))

    def _is_patients(self, position: int, cell: str, summaries: tuple[Callable, ...]) -> bool:
        """Whether a cell holds what a patient's would. Without `summaries`, no number does."""
        if cell == UNCALCULATED:
            return False
        if not is_value(cell):
            # What all rows share, such as the study's name, tells nothing.
            words = set(map(str.casefold, column_of(self.body, position)))
            return cell.casefold() in words and (len(words) > 1 or position == self.needed)
        if not is_quantity(cell):
            return True
        values, number = self._numbers(position), plain_number(cell)
        if not summaries or values is None or np.isnan(number):
            return False
        if any(_shows(cell, summary(values)) for summary in summaries if len(values) > 1):
            return False
        # A patient's number lies near the others, where a total of several does not.
        spread = np.ptp(values)
        return bool(values.min() - spread <= number <= values.max() + spread)

    def _is_sum(self, position: int, cell: str) -> bool:
        values = self._numbers(position)
        return values is not None and _shows(cell, values.sum()) and values.sum() > values.max()

    def _numbers(self, position: int) -> Floats | None:
        """The patients' numbers in a column that was read, if it has any."""
        if (cells := self.whole_column(position)) is None:
            return None
        texts = map(as_text, cells[: -self.below_body].tolist())
        values = np.array([plain_number(text) for text in texts], dtype=np.float64)
        return values[np.isfinite(values)] if np.isfinite(values).any() else None


def _shows(cell: str, number: float) -> bool:
    """Whether a cell is a number, to the decimals that it has."""
    decimals = len(re.split(r"[.,]", cell + ".")[1])
    return bool(abs(plain_number(cell) - number) <= 0.5 * 10.0 ** -min(decimals, 6) + 1e-9)
