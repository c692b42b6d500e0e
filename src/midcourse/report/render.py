"""A document as one self-contained HTML file, a PDF and CSV tables, the same bytes every time."""

import base64
import csv
import html
import io
import json
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from midcourse.report.document import Block, Document, Figure, Paragraph, Section, Table

_TEMPLATES = Path(__file__).with_name("templates")
_AUDIENCE = {
    "OPEN": "Nothing here compares the trial's arms",
    "CLOSED": "For the monitoring committee only",
}
_NUMBER = re.compile(r"[-+−<>]? ?[\d,]*\.?\d+(e[-+]?\d+)?%?")
_NUMERIC = re.compile(r"[-+−<>≤]? ?\d|–$|none$|$")
_SHORT_CELL = 26


def render(document: Document) -> dict[str, bytes]:
    """Each file's content, by its name in the report's folder."""
    lacking = _lacking_glyphs(document)
    content = _content(_with_glyph_warning(document, lacking))
    tables = {
        f"tables/{block.name}.csv": _csv(block)
        for section in document.sections
        for block in section.blocks
        if isinstance(block, Table)
    }
    return tables | {"report.pdf": _pdf(content, lacking), "report.html": _html(content)}


def _content(document: Document) -> dict[str, Any]:
    return {
        "title": document.title,
        "subtitle": document.subtitle,
        "marking": document.marking,
        "audience": _AUDIENCE[document.marking],
        "sections": [
            {"title": part.title, "new_page": part.new_page, "blocks": [*map(_block, part.blocks)]}
            for part in document.sections
            if part.blocks
        ],
    }


def _block(block: Block) -> dict[str, Any]:
    kind = type(block).__name__.lower()
    if not isinstance(block, Table):
        return {"kind": kind, **asdict(block)}
    rows, note = [list(row) for row in block.rows[: block.most]], block.note
    if len(block.rows) > block.most:
        note = f"{block.most} of {len(block.rows)} rows; tables/{block.name}.csv has all. {note}"
    width = len(block.columns) or 2
    columns = [[row[index] for row in rows] for index in range(width)]
    short = [all(len(cell) <= _SHORT_CELL for cell in column) for column in columns]
    numeric = [
        bool(block.columns and index and short[index] and all(map(_NUMERIC.match, column)))
        for index, column in enumerate(columns)
    ]
    layout = {"columns": list(block.columns), "rows": rows, "numeric": numeric, "short": short}
    return {"kind": kind, "title": block.title, "note": note, **layout}


def _html(content: dict[str, Any]) -> bytes:
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["base64"] = lambda text: base64.b64encode(text.encode()).decode()
    return environment.get_template("report.html").render(content).encode()


def _pdf(content: dict[str, Any], lacking: list[str]) -> bytes:
    """The text reaches typst as data. System fonts would change the bytes, so none is used."""
    import typst

    # In a figure, one glyph that the font lacks would turn its whole label into boxes.
    boxed = json.dumps(content, ensure_ascii=False).translate(dict.fromkeys(map(ord, lacking), "□"))
    compiled = typst.compile(
        str(_TEMPLATES / "report.typ"),
        font_paths=[str(_fonts())],
        ignore_system_fonts=True,
        sys_inputs={"content": boxed},
    )
    assert isinstance(compiled, bytes)
    return compiled


def _csv(table: Table) -> bytes:
    """With a byte-order mark, without which Excel misreads accents."""
    text = io.StringIO()
    rows = [table.columns or ("Item", "Value"), *table.rows]
    csv.writer(text).writerows([_inert(cell) for cell in row] for row in rows)
    return text.getvalue().encode("utf-8-sig")


def _inert(cell: str) -> str:
    """A number that a spreadsheet can read, or text that it will not take for a formula."""
    if _NUMBER.fullmatch(cell):
        return cell.replace("−", "-")
    # Where the list separator is a semicolon, a spreadsheet starts a cell after each of those too.
    return re.sub(r"(^|[;\t\r\n])(?=[ \"]*[-+=@]|[\t\r])", r"\1'", cell)


def _fonts() -> Path:
    import matplotlib

    return Path(matplotlib.get_data_path(), "fonts", "ttf")


def _lacking_glyphs(document: Document) -> list[str]:
    from matplotlib.ft2font import FT2Font

    plain, bold = (
        FT2Font(str(_fonts() / f"DejaVuSans{weight}.ttf")).get_charmap() for weight in ("", "-Bold")
    )
    known = plain.keys() & bold.keys()
    return sorted(
        character
        for character in set("".join(_texts(document)))
        if ord(character) not in known and unicodedata.category(character) not in ("Cc", "Cf")
    )


def _with_glyph_warning(document: Document, lacking: list[str]) -> Document:
    if not lacking:
        return document
    codes = ", ".join(f"U+{ord(character):04X}" for character in lacking[:8])
    warning = Paragraph(
        f"The PDF's font lacks {len(lacking)} character(s) of this report ({codes}), and shows a "
        "box for each. The HTML version has them.",
        "Missing characters.",
        "warning",
    )
    return replace(document, sections=[Section("", [warning]), *document.sections])


def _texts(document: Document) -> Iterator[str]:
    yield from (document.title, document.subtitle)
    for section in document.sections:
        yield section.title
        for block in section.blocks:
            if isinstance(block, Paragraph):
                yield from (block.lead, block.text)
            elif isinstance(block, Figure):
                yield from (block.caption, html.unescape(block.svg))
            else:
                yield from (block.title, block.note, *block.columns)
                yield from (cell for row in block.rows[: block.most] for cell in row)
