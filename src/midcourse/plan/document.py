"""A plan file's YAML as plain mappings, lists and text, with the line of every key.

No scalar is given a type here, so the arm `No` and the id `010` reach the model as written.
"""

import codecs
import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from midcourse.errors import InputError

MAX_BYTES = 1_000_000
MAX_DEPTH = 20
MAX_VALUES = 50_000  # with every alias written out

KeyPath = tuple[str | int, ...]

_NULLS = ("", "~", "null", "Null", "NULL")
_STANDARD_TAG = re.compile(r"!|tag:yaml.org,2002:(str|int|float|bool|null|timestamp|map|seq)")
_CURLY_QUOTED = re.compile(r"(?m)(^ *|[:,\[{-] *)[“„«‘‚]([^\n“”«»‘]*?)[”“»’‘](?= *($|[:,\]}#]))")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@dataclass
class Document:
    """What a plan file holds. `problems` are those that did not stop the reading."""

    name: str
    content: Any = None
    lines: dict[KeyPath, int] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)

    def line(self, path: KeyPath) -> int:
        """The line of a key, or of the nearest key above it."""
        while path and path not in self.lines:
            path = path[:-1]
        return self.lines.get(path, 1)

    def place(self, path: KeyPath) -> str:
        """The file, line and key with which a message starts."""
        key = "".join(f" item {p + 1}" if isinstance(p, int) else f".{p}" for p in path)[1:]
        return f"{self.name}, line {self.line(path)}: {key}" if key else self.name


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[:400:2].count(0), start[1:400:2].count(0)
    if max(even, odd) > len(start[:400]) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def read_document(content: bytes, name: str) -> Document:
    """Parse a plan file's bytes."""
    if len(content) > MAX_BYTES:
        raise InputError(f"{name} is over the limit of {MAX_BYTES:,} bytes. Is it the right file?")
    text = _as_typed(_decode(content, name), name)
    try:
        try:
            return _Builder(text, name).document()
        except yaml.YAMLError:
            # Curly quotes around text with a colon or a comma in it.
            return _Builder(_straight_quotes(text), name).document()
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_problem(error, name)) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{name}, line {line}: there is a control character; remove it.") from None
    except InputError:
        raise
    except (OverflowError, ValueError):
        raise InputError(
            f"{name}: a backslash between double quotes starts no real character. Use single "
            "quotes, and / in paths."
        ) from None


def _decode(content: bytes, name: str) -> str:
    encoding = marked_encoding(content) or "utf-8"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{name}, line {line}: the text is not in the {encoding.upper()} encoding. "
            "Save the plan as UTF-8."
        ) from None


def _as_typed(text: str, name: str) -> str:
    """Undo what editors do unseen: line ends, tabs, and spaces that are not plain ones."""
    text = re.sub("\r+\n?", "\n", text).rstrip("\x1a")
    text = re.sub("[\u00a0\u202f\u3000]", " ", re.sub("[\ufeff\u200b]", "", text))
    indents = list(re.finditer(r"(?m)^[ \t]+(?=[^\s#])", text))
    tabbed = [indent for indent in indents if "\t" in indent[0]]
    if tabbed and any(indent[0].startswith(" ") for indent in indents):
        line = text.count("\n", 0, tabbed[0].start()) + 1
        raise InputError(
            f"{name}, line {line}: this line is indented with a tab and others with spaces, "
            "so its level is unclear. Indent with spaces only."
        )
    return re.sub(r"(?m)^\t+", lambda tabs: "    " * len(tabs[0]), text).replace("\t", " ")


def _straight_quotes(text: str) -> str:
    return _CURLY_QUOTED.sub(lambda m: m[1] + "'" + m[2].replace("'", "''") + "'", text)


def _syntax_problem(error: yaml.MarkedYAMLError, name: str) -> str:
    line = error.problem_mark.line + 1 if error.problem_mark else 1
    opened = error.context_mark.line + 1 if error.context_mark else line
    context, problem = error.context or "", error.problem or ""
    if "escape" in problem:
        cure = "Put text with a backslash in single quotes, and use / in paths"
    elif "flow" in context or "quoted" in context:
        line, cure = opened, "Close each bracket and quote, and put commas between items"
    elif "simple key" in context:
        line, cure = opened, "Write `key: value`, with a space after the colon"
    elif "mapping values" in problem:
        cure = "Line up the keys of a section, put a space after each, and quote text with a colon"
    else:
        cure = "Line up the keys of a section, and quote text that starts with a symbol"
    return f"{name}, line {line}: this is not valid YAML ({problem}). {cure}."


class _Builder:
    """Builds from the parser's events, so that limits hold before anything large exists."""

    def __init__(self, text: str, name: str) -> None:
        self.events = yaml.parse(text, yaml.BaseLoader)
        self.result = Document(name)
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = 0

    def document(self) -> Document:
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                content = self._value(next(self.events), ())
                if content is not None and self.result.content is not None:
                    raise self._refusal(event, "a second document starts here. Remove the ---")
                self.result.content = self.result.content or content
        return self.result

    def _refusal(self, event: Any, problem: str) -> InputError:
        return InputError(f"{self.result.name}, line {_line(event)}: {problem}.")

    def _value(self, event: Any, path: KeyPath) -> Any:
        if len(path) > MAX_DEPTH:
            raise self._refusal(event, f"nesting is past the limit of {MAX_DEPTH} levels")
        before = self.values
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self._refusal(event, f"*{event.anchor} refers to nothing above. Quote it")
            value, size = self.anchors[event.anchor]
            self.values += size
        else:
            if event.tag and not _STANDARD_TAG.fullmatch(event.tag):
                raise self._refusal(event, f"a plan takes no tag such as {event.tag}. Quote it")
            self.values += 1
            value = self._written_out(event, path)
            if event.anchor:
                self.anchors[event.anchor] = value, self.values - before
        if self.values > MAX_VALUES:
            raise self._refusal(event, f"the plan is past the limit of {MAX_VALUES:,} values")
        return value

    def _written_out(self, event: Any, path: KeyPath) -> Any:
        if isinstance(event, yaml.MappingStartEvent):
            return self._mapping(path)
        if isinstance(event, yaml.SequenceStartEvent):
            items: list[Any] = []
            while not isinstance(item := next(self.events), yaml.SequenceEndEvent):
                self.result.lines[*path, len(items)] = _line(item)
                items.append(self._value(item, (*path, len(items))))
            return items
        plain = not event.style and not (event.tag or "").endswith("str")
        return None if plain and event.value in _NULLS else _text(event)

    def _mapping(self, path: KeyPath) -> dict[str, Any]:
        own: dict[str, Any] = {}
        lines = self.result.lines
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._refusal(event, "a key must be plain text. Remove the extra brackets")
            key = _text(event)
            first, lines[*path, key] = lines.get((*path, key)), _line(event)
            if key in own:
                self.result.problems.append(
                    f"{self.result.place((*path, key))}: this key is given twice, first on line "
                    f"{first}. Keep one."
                )
            own[key] = self._value(next(self.events), (*path, key))
        merged = own.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise self._refusal(event, "<< needs the alias of a section")
            own = other | own
        return own


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _text(scalar: Any) -> str:
    text: str = scalar.value.strip()
    if not scalar.style and len(text) > 1 and text[0] in "“„«‘‚" and text[-1] in "”“»’‘":
        return text[1:-1]
    return text
