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
from midcourse.report.table_layout import table_layout

_TEMPLATES = Path(__file__).with_name("templates")
_AUDIENCE = {
    "OPEN": "Nothing here compares the trial's arms",
    "CLOSED": "For the monitoring committee only",
    "QUALIFICATION": "Reference cases only, and no data of yours",
}
_NUMBER = re.compile(r"[-+−<>]? ?[\d,]*\.?\d+(e[-+]?\d+)?%?")
_MOST_IN_HTML = 2000  # rows of a table
_CONTENTS_FROM = 8  # sections


def render(document: Document) -> dict[str, bytes]:
    """Each file's content, by its name in the report's folder."""
    lacking = _lacking_glyphs(document)
    warned = _with_glyph_warning(document, lacking)
    tables = {
        f"tables/{block.name}.csv": _csv(block)
        for section in document.sections
        for block in section.blocks
        if isinstance(block, Table)
    }
    pdf = _typeset(_content(warned), lacking)
    return tables | {"report.pdf": pdf, "report.html": _html(_content(warned, _MOST_IN_HTML))}


def page_images(document: Document, dots_per_inch: float) -> list[bytes]:
    """The PDF's pages as PNG files."""
    pages = _typeset(_content(document), [], format="png", ppi=dots_per_inch)
    return pages if isinstance(pages, list) else [pages]


def _content(document: Document, rows: int = 0) -> dict[str, Any]:
    """A table shows as many `rows`, if that is more than its own limit."""
    sections = [
        {"title": part.title, "new_page": part.new_page, "blocks": blocks}
        for part in document.sections
        if (blocks := [_block(block, rows) for block in part.blocks if _is_shown(block)])
    ]
    titled = [place for place, section in enumerate(sections) if section["title"]]
    return {
        "title": document.title,
        "subtitle": document.subtitle,
        "marking": document.marking,
        "audience": _AUDIENCE[document.marking],
        "sections": sections,
        "contents_before": titled[0] if len(titled) >= _CONTENTS_FROM else None,
    }


def _is_shown(block: Block) -> bool:
    return not isinstance(block, Table) or block.most > 0


def _block(block: Block, rows: int) -> dict[str, Any]:
    own = table_layout(block, max(block.most, rows)) if isinstance(block, Table) else asdict(block)
    return {"kind": type(block).__name__.lower(), **own}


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
    environment.filters["share"] = lambda share: f"{share:.2%}"
    return environment.get_template("report.html").render(content).encode()


def _typeset(content: dict[str, Any], lacking: list[str], **options: Any) -> Any:
    """The text reaches typst as data. System fonts would change the bytes, so none is used."""
    import typst

    # In a figure, one glyph that the font lacks would turn its whole label into boxes.
    boxed = json.dumps(content, ensure_ascii=False).translate(dict.fromkeys(map(ord, lacking), "□"))
    return typst.compile(
        str(_TEMPLATES / "report.typ"),
        font_paths=[str(_fonts())],
        ignore_system_fonts=True,
        sys_inputs={"content": boxed},
        **options,
    )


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
            elif block.most:
                yield from (block.title, block.note, *block.columns)
                yield from (cell for row in block.rows[: block.most] for cell in row)
