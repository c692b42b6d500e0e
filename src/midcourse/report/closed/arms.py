"""The arms' names in a closed report: their labels, or A and B."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

from midcourse.data.export.contents import FileLabels
from midcourse.data.sources import column_key
from midcourse.estimators.common.patients import ARMS
from midcourse.keys.section import YES_NO
from midcourse.plan import Plan
from midcourse.report.groups import Groups
from midcourse.report.labels import Labels

_PLAIN = ("Control", "Treatment")
_ARM = re.compile(r"\b(?:([Tt])he )?(control|treatment) arm\b")
_CELL = re.compile(r"(control|treatment)(: .*)?", re.IGNORECASE)


@dataclass(frozen=True)
class Arms(Groups):
    key: str = ""  # if they are masked, the text that says which is which

    @property
    def which_is_which(self) -> str:
        if self.key:
            return "The arms are masked, and the key is kept apart."
        control, *treatments = self.names
        if len(treatments) > 1:
            return f"The control is {control}." * (control != _PLAIN[0])
        plain = self.names == _PLAIN
        return "" if plain else f"The treatment is {treatments[0]}, and the control {control}."

    def against_control(self, arm: int) -> "Arms":
        return self if len(self.names) == 2 else Arms((self.names[0], self.names[arm]), (0, 1))

    def in_text(self, text: str) -> str:
        def masked(match: re.Match[str]) -> str:
            name = self.names[ARMS.index(match[2])]
            return name if match[1] == "T" else name.replace("Arm", "arm")

        return _ARM.sub(masked, text) if self.key else text

    def in_table(
        self, columns: Sequence[str], rows: Sequence[Sequence[str]]
    ) -> tuple[list[str], list[list[str]]]:
        """An estimator's table, with the arms in columns or in pairs of rows, control first."""
        cells = [list(row) for row in rows]
        places = [[at for at, name in enumerate(columns) if _arm_in(name) == arm] for arm in ARMS]
        moved = dict(zip(places[0] + places[1], chain(*self.shown(places)), strict=True))
        for at in range(0 if moved else len(columns)):
            for row in range(len(cells) - 1):
                if (cells[row][at], cells[row + 1][at]) == ARMS:
                    cells[row][at], cells[row + 1][at] = self.names
                    cells[row : row + 2] = self.shown(cells[row : row + 2])
        header = [self._named(name) for name in columns]
        order = [moved.get(at, at) for at in range(len(columns))]
        return [header[at] for at in order], [[row[at] for at in order] for row in cells]

    def _named(self, heading: str) -> str:
        match = _CELL.fullmatch(heading)
        return self.names[ARMS.index(match[1].lower())] + (match[2] or "") if match else heading


def _arm_in(heading: str) -> str | None:
    return match[1].lower() if (match := _CELL.fullmatch(heading)) else None


def arms_in_words(plan: Plan, value_labels: Mapping[str, str], arm_a: str | None) -> Arms:
    """`value_labels` are those of the allocation's file, and `arm_a` is None unless masked."""
    allocation = plan.data.allocation
    assert allocation
    labels = Labels(plan.report, FileLabels(codes={column_key(allocation.arm): dict(value_labels)}))
    codes = allocation.labels_by_arm.values()
    words = [[labels.code(allocation.arm, code) for code in own] for own in codes]
    names = tuple(_capitalised(" + ".join(dict.fromkeys(own))) for own in words)
    if len(set(names)) < len(names) or not all(_is_a_name(word) for own in words for word in own):
        names = (_PLAIN[0], *map(_capitalised, allocation.treatments or _PLAIN[1:]))
        names = names if len(set(names)) == len(names) else plan.arms
    if arm_a is None:
        return Arms(names, tuple(range(len(names))))
    order = (0, 1) if arm_a == ARMS[0] else (1, 0)
    key = "".join(
        f"Arm {letter} is the {ARMS[at]}: {' + '.join(words[at])}.\n"
        for letter, at in zip("AB", order, strict=True)
    )
    return Arms(tuple(f"Arm {'AB'[at]}" for at in order), order, key)


def _is_a_name(label: str) -> bool:
    """A code such as 0, N or No is none."""
    return sum(map(str.isalpha, label)) > 1 and label.casefold() not in YES_NO


def _capitalised(name: str) -> str:
    return name[0].upper() + name[1:] if name.islower() else name
