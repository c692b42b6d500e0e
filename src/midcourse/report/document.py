"""What a report says, apart from how it looks. Every string is plain text, never markup."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Paragraph:
    """`lead` opens it in bold. A verdict and a warning are boxed; a note is small."""

    text: str
    lead: str = ""
    tone: Literal["plain", "verdict", "warning", "note"] = "plain"


@dataclass(frozen=True)
class IntervalPlot:
    """An estimate and its limits beside each row of a table, or None for a row that has none."""

    points: Sequence[tuple[float, float, float] | None]
    null: float
    logarithmic: bool = False


@dataclass(frozen=True)
class Table:
    """Cells are already rounded. It is also written whole as tables/`name`.csv.

    Without `columns` it is a list of labelled facts. Past `most` rows the PDF shows only those, and
    with `most` 0 there is only the CSV file.
    """

    name: str
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    most: int = 60
    headings: Collection[int] = ()  # the rows under which the others are indented
    plot: IntervalPlot | None = None
    unfolded: bool = False  # in the HTML at first, however long it is


@dataclass(frozen=True)
class Figure:
    """Made by `figures.drawing`. The caption must stand in for it, for those who cannot see it."""

    svg: str
    caption: str


Block = Paragraph | Table | Figure


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
    new_page: bool = False


@dataclass(frozen=True)
class Document:
    """`marking` stands on every page. Sections without blocks are left out."""

    title: str
    subtitle: str
    marking: Literal["OPEN", "CLOSED", "QUALIFICATION"]
    sections: Sequence[Section]
