"""SAS, Stata and SPSS files, through ReadStat."""

import io
import re
import warnings
from typing import Any

import numpy as np

from midcourse.data import limits
from midcourse.data.formats.delimited import guessed_encoding_note
from midcourse.data.formats.sheet import Request, Sheet, as_text, tidy, typed_cells
from midcourse.errors import InputError

_XPORT_CARD = 80
_SIGNATURES = {
    "xport": rb"HEADER RECORD\*{7}LIB",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "sav": rb"\$FL[23]",
}
# SAS formats that show a count of days, or of seconds, as a date.
_SAS_DATETIME = re.compile(r"(DATETIME|DATEAMPM|NLDATM|[EB]8601D[TNZX]|IS8601D[TNZ]|DTDATE)\d*")
_SAS_DATE = re.compile(
    r"(DATE|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|([EB]|IS)8601DA|NLDATE|WORDDAT[EX]|WEEKDAT[EX])\d*"
)


def statistical_format(content: bytes) -> str | None:
    return next((kind for kind, start in _SIGNATURES.items() if re.match(start, content)), None)


def read_statistical(content: bytes, kind: str, request: Request) -> Sheet:
    """Read one table. Dates come as dates, and value labels beside their codes."""
    import pyreadstat

    # A transport file does not say its encoding, and SAS on Windows writes cp1252.
    for encoding in [request.encoding] if request.encoding else [None, "cp1252"]:
        try:
            sheet = _read(content, kind, encoding, request)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
            if isinstance(error, UnicodeError) or "encod" in str(error):
                continue
            raise request.cut_short(f"its reader says '{error}'") from None
        except (OverflowError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise request.cut_short("it holds a date that cannot be") from None
        if encoding != request.encoding:
            sheet.notes.append(guessed_encoding_note(request, "cp1252"))
        return sheet
    raise InputError(
        f"{request.name}: its text cannot be decoded. Set `{request.key}.encoding` to the one "
        "it was written in."
    )


def _read(content: bytes, kind: str, encoding: str | None, request: Request) -> Sheet:
    import pyreadstat

    def read(**options: Any) -> Any:
        with warnings.catch_warnings(action="ignore"):
            return getattr(pyreadstat, f"read_{kind}")(
                io.BytesIO(content), encoding=encoding, output_format="dict", **options
            )

    about = read(metadataonly=True)[1]
    request.check_rows(about.number_rows or 0)
    if kind == "xport":
        _check_transport(content, sum(about.variable_storage_width.values()), request)
    names = about.column_names
    header = [tidy(name or "") for name in names]
    positions = request.positions(header)
    formats = [each for each in about.original_variable_types.values() if each]
    columns, _ = read(
        usecols=[names[position] for position in positions] or names[:1],
        row_limit=limits.MAX_ROWS + 1,
        extra_date_formats=[each for each in formats if _SAS_DATE.fullmatch(each.rstrip("."))],
        extra_datetime_formats=[each for each in formats if _SAS_DATETIME.match(each)],
    )
    count = max(map(len, columns.values()), default=0)
    request.check_rows(count)
    if about.number_rows and count < about.number_rows:
        raise request.cut_short(f"it declares {about.number_rows} rows and holds {count}")
    cells, labels = {}, {}
    for position in positions:
        name = names[position]
        cells[position] = typed_cells(columns.pop(name))
        if about.readstat_variable_types[name] == "float" and cells[position].dtype == np.float64:
            # Stata's default type. As it prints: widened directly, 1.7 is 1.7000000477.
            cells[position] = cells[position].astype(np.float32).astype(str).astype(np.float64)
        if named := about.variable_value_labels.get(name):
            labels[position] = {as_text(code): tidy(label) for code, label in named.items()}
    return Sheet(request.name, header, cells, np.arange(1, count + 1), labels)


def _check_transport(content: bytes, width: int, request: Request) -> None:
    """A transport file counts no rows, but is made of whole 80-byte cards padded with blanks."""
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        raise InputError(f"{request.name} holds several data sets. Write each to its own file.")
    start = content.find(b"HEADER RECORD*******OBS") + _XPORT_CARD
    rest = (len(content) - start) % max(width, 1)
    padding = content[len(content) - rest :]
    if len(content) % _XPORT_CARD or rest >= _XPORT_CARD or padding.strip(b" \0"):
        raise request.cut_short("it ends in the middle of a row")
