"""A hook of the site's build: formulas become MathML, which browsers typeset without scripts."""

import html
import re

from latex2mathml.converter import convert

_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_page_content(content: str, **_: object) -> str:
    def typeset(found: re.Match[str]) -> str:
        display = "block" if found[1] == "div" else "inline"
        formula: str = convert(html.unescape(found[2]).strip(), display=display)
        if unknown := re.search(r"\\[A-Za-z]+", formula):
            raise ValueError(f"{unknown[0]} cannot be typeset, in {found[2]}")
        return formula

    return _FORMULA.sub(typeset, content)
