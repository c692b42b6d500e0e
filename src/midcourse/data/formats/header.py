"""Which of a table's first rows is its header."""

from collections.abc import Iterable, Sequence
from itertools import islice

from midcourse.data.formats.row_kinds import Row, column_of, is_value, shape
from midcourse.data.formats.sheet import TableRequest, as_text
from midcourse.data.limits import HEADER_SEARCH_ROWS
from midcourse.data.sources import column_key
from midcourse.errors import InputError

# A header this far down is not used, but is pointed out.
ROWS_LOOKED_AT = 500
NO_HEADER = "no header was found"


def best_header(rows: Iterable[Sequence], columns: frozenset[str] | None) -> tuple[int, int]:
    """How well the best of the first rows fits as the header, and its index.

    It names the most of `columns` or, without them, holds the most different words.
    """
    best = (0, 0)
    for index, row in enumerate(islice(rows, HEADER_SEARCH_ROWS)):
        names = {column_key(as_text(cell)) for cell in row} - {""}
        fit = sum(name[0].isalpha() for name in names) if columns is None else len(names & columns)
        if fit > best[0]:
            best = (fit, index)
    return best


def find_header(rows: Sequence[Sequence], request: TableRequest) -> int:
    """The header's index. A patient's row is never taken for it, since messages quote a header."""
    fit, index = best_header(rows, request.columns)
    if request.columns is not None and fit >= 2:
        return index
    for later, row in enumerate(rows[HEADER_SEARCH_ROWS:], HEADER_SEARCH_ROWS + 1):
        if len(request.telling) > 1 and request.fit(row) > 1:
            raise no_header(request, f"Remove the rows above the header, which is on row {later}.")
    named = request.columns is not None and fit > 0
    if request.closed and not named:
        raise no_header(request)
    top = [[as_text(cell) for cell in row] for row in rows[: 2 * HEADER_SEARCH_ROWS]]
    if not named:
        # A header whose names are not the plan's still lets the message suggest the right ones.
        fit, index = best_header(top, None)
        while fit and _is_data(top[index], top[index + 1 :]):
            fit, index = best_header(top[:index], None)
    if not fit or _is_data(top[index], top[index + 1 :]):
        raise no_header(request)
    widths = sorted(sum(map(bool, row)) for row in top[index:])
    if not named and 2 * sum(map(bool, top[index])) <= widths[len(widths) // 2]:  # a title
        raise no_header(request)
    return index


def no_header(request: TableRequest, cure: str = "") -> InputError:
    names = " and ".join(request.telling[:2])
    wanted = f", such as one that names {names}" if names else ""
    cure = cure or f"Export it with column names, or correct the names under `{request.key}`."
    return InputError(
        f"{request.name}: {NO_HEADER} in the first {HEADER_SEARCH_ROWS} rows{wanted}. "
        + (cure if request.columns is not None else "Export it with column names.")
    )


def _is_data(row: Row, below: Sequence[Row]) -> bool:
    """Whether at least half of a row's cells are like those beneath them."""
    below = [other for other in below if other != row]
    alike = 0
    for position, cell in enumerate(row):
        column = column_of(below, position)
        if not (cell and column):
            continue
        if is_value(cell):
            alike += any(map(is_value, column))
        elif any(map(str.isdigit, cell)):  # an id such as P001
            alike += 2 * list(map(shape, column)).count(shape(cell)) > len(column)
        else:
            alike += cell in column[1:]  # the first may be the column's label
    return alike > 0 and 2 * alike >= sum(map(bool, row))
