"""A document of paragraphs and tables as Markdown, for pasting into another."""

import re
from collections.abc import Iterator, Sequence

from midcourse.report.document import Block, Document, Paragraph, Table


def markdown(document: Document) -> bytes:
    parts = [f"# {_inert(document.title)}", _inert(document.subtitle)]
    for section in document.sections:
        if section.blocks:
            parts += [f"## {_inert(section.title)}"] * bool(section.title)
            parts += (part for block in section.blocks for part in _block(block))
    return ("\n\n".join(filter(None, parts)) + "\n").encode()


def _block(block: Block) -> Iterator[str]:
    if isinstance(block, Paragraph):
        yield f"**{_inert(block.lead)}** " * bool(block.lead) + _inert(block.text)
    elif isinstance(block, Table):
        yield f"**{_inert(block.title)}**" * bool(block.title)
        rule = "|" + "---|" * len(block.columns)
        yield "\n".join([_row(block.columns), rule, *map(_row, block.rows)])
        yield _inert(block.note)


def _row(cells: Sequence[str]) -> str:
    return f"| {' | '.join(map(_inert, cells))} |"


def _inert(text: str) -> str:
    """The plan's own words stay text."""
    text = re.sub(r"[\\`*_\[\]|#$~]", r"\\\g<0>", " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
