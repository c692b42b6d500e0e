"""Patient ids: one row each where that is needed, and the same patient in different files."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from midcourse.data.cells.table import Column, spelling_key
from midcourse.trial import Bools, Ints

_LONGEST_ID = 200


def check_ids(column: Column) -> None:
    """Report ids that are blank or cannot be real."""
    column.refuse_blank(True, ". Fill in the id, or remove the row.")
    texts, codes = column.distinct
    column.refuse(
        np.array([len(text) > _LONGEST_ID for text in texts], dtype=bool)[codes],
        f"which is past the limit of {_LONGEST_ID} characters for an id. Name another column.",
    )
    if column.stores_numbers:
        column.refuse(
            np.abs(column.cells) >= 2**53,
            "too long to be stored exactly as a number. Export the ids as text.",
        )


def plain_id(text: str) -> str:
    """An id without the .0 that it gains from passing through a column of decimals."""
    return text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text


def repeated(patient: Ints) -> Bools:
    """The rows whose patient has another row too."""
    return np.bincount(patient)[patient] > 1 if len(patient) else np.zeros(0, dtype=bool)


def find_ids(column: Column, ids: Sequence[str]) -> Ints:
    """The index in `ids` of each row's id, or -1.

    An id spelled otherwise (10 for 010, or in other letter case) is matched only where that
    leaves no doubt: the spelling fits one of `ids`, and the column does not also have that one.
    """
    texts, codes = column.distinct
    exact = {text: index for index, text in enumerate(ids)}
    found = np.array([exact.get(plain_id(text), -1) for text in texts], dtype=np.int64)
    if (found < 0).any():
        keys = [spelling_key(text) for text in ids]
        count, taken = Counter(keys), set(found.tolist())
        loose = {key: i for i, key in enumerate(keys) if count[key] == 1 and i not in taken}
        example = None
        for code in np.flatnonzero(found < 0).tolist():
            found[code] = loose.get(spelling_key(texts[code]), -1)
            if found[code] >= 0:
                pair = (ids[found[code]], texts[code])
                example = min(example or pair, pair)
        if example:
            column.table.findings.note(
                f"{column.table.sheet.name}: ids were matched despite their spelling, such as "
                f"{example[1]} to {example[0]}."
            )
    return found[codes]
