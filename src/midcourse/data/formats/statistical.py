"""SAS, Stata and SPSS files, through ReadStat."""

import codecs
import io
import re
import warnings
from typing import Any

import numpy as np

from midcourse.data import limits
from midcourse.data.formats.date_formats import as_displayed, is_duration
from midcourse.data.formats.delimited import guessed_encoding_note
from midcourse.data.formats.sheet import Sheet, TableRequest, as_text, tidy, typed_cells
from midcourse.data.formats.transport import with_blank_padding
from midcourse.errors import InputError

_SIGNATURES = {
    "xport": rb"HEADER RECORD\*{7}LIB",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01|[\x66\x67][\x00-\x02]\x01",
    "sav": rb"\$FL[23]",
}
# A Stata file older than release 117 starts with the number of its format.
_OLDEST_STATA, _LAST_WITH_OLD_MISSING, _OLD_MISSING = 104, 105, 2.0**333
# ReadStat decodes with iconv. Other names differ from Python's in a hyphen at most.
_ICONV_NAMES = {
    "utf-8-sig": "utf-8",
    "mac-roman": "macintosh",
    "mac-latin2": "mac-centraleurope",
    "mac-iceland": "mac-is",
    "kz1048": "rk1048",
    "ptcp154": "pt154",
    "shift_jis": "shift_jis",
    "shift_jisx0213": "shift_jisx0213",
    "shift_jis_2004": "shift_jisx0213",
    "euc_jis_2004": "euc-jisx0213",
}


def statistical_format(content: bytes) -> str | None:
    return next((kind for kind, start in _SIGNATURES.items() if re.match(start, content)), None)


def read_statistical(content: bytes, kind: str, request: TableRequest) -> Sheet:
    """Read one table. Dates come as dates, and value labels beside their codes."""
    import pyreadstat

    if kind == "dta" and content[0] in range(102, _OLDEST_STATA):
        raise InputError(
            f"{request.name} is a Stata file of format {content[0]}, which is too old to be "
            "read. Open it in Stata and save it again."
        )
    # A transport file does not say its encoding, and SAS on Windows writes cp1252.
    for encoding in [request.encoding] if request.encoding else [None, "cp1252"]:
        try:
            sheet = _read(content, kind, encoding and _iconv_name(encoding), request)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
            if isinstance(error, UnicodeError) or "encod" in str(error):
                continue
            if "character set" in str(error):
                raise InputError(
                    f"{request.name}: its reader does not know the encoding "
                    f"{encoding or 'that the file states'}. Set `{request.key}.encoding` to a "
                    "code page such as cp1252, or export the file as UTF-8."
                ) from None
            said = "its reader gives up" if request.closed else f"its reader says '{error}'"
            raise request.cut_short(said) from None
        if encoding != request.encoding:
            sheet.notes.append(guessed_encoding_note(request, "cp1252"))
        return sheet
    raise InputError(
        f"{request.name}: its text cannot be decoded. Set `{request.key}.encoding` to the one "
        "it was written in."
    )


def _iconv_name(encoding: str) -> str:
    name = codecs.lookup(encoding).name
    return _ICONV_NAMES.get(name) or name.replace("iso2022", "iso-2022").replace("_", "-")


def _read(content: bytes, kind: str, encoding: str | None, request: TableRequest) -> Sheet:
    import pyreadstat

    def read(**options: Any) -> Any:
        with warnings.catch_warnings(action="ignore"):
            return getattr(pyreadstat, f"read_{kind}")(
                io.BytesIO(content), encoding=encoding, output_format="dict", **options
            )

    about = read(metadataonly=True)[1]
    request.check_rows(about.number_rows or 0)
    if kind == "xport":
        content = with_blank_padding(content, sum(about.variable_storage_width.values()), request)
    names = about.column_names
    header = [tidy(name or "") for name in names]
    positions = request.positions(header)
    # pyreadstat knows only some of the date formats, and takes a far year for damage.
    columns, _ = read(
        usecols=[names[position] for position in positions] or names[:1],
        row_limit=limits.MAX_ROWS + 1,
        disable_datetime_conversion=True,
    )
    count = max(map(len, columns.values()), default=0)
    request.check_rows(count)
    if about.number_rows and count < about.number_rows:
        raise request.cut_short(f"it declares {about.number_rows} rows and holds {count}")
    sheet = Sheet(request.name, header, {}, np.arange(1, count + 1))
    for position in positions:
        name = names[position]
        cells = typed_cells(columns.pop(name))
        if cells.dtype == np.float64:
            if kind == "dta" and content[0] in range(_OLDEST_STATA, _LAST_WITH_OLD_MISSING + 1):
                cells[cells == _OLD_MISSING] = np.nan
            display = about.original_variable_types.get(name) or ""
            cells = as_displayed(cells, display, kind)
            if is_duration(display, kind):
                sheet.in_days.add(position)
        if about.readstat_variable_types[name] == "float" and cells.dtype == np.float64:
            # Stata's default type. As it prints: widened directly, 1.7 is 1.7000000477.
            cells = cells.astype(np.float32).astype(str).astype(np.float64)
        sheet.cells[position] = cells
        if named := about.variable_value_labels.get(name):
            sheet.value_labels[position] = {as_text(c): tidy(label) for c, label in named.items()}
        if label := tidy(about.column_names_to_labels.get(name) or ""):
            sheet.column_labels[position] = label
    return sheet
