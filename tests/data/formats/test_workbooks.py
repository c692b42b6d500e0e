"""What workbooks hide: formulas without results, errors, merged cells and their day 0."""

import io
import re
import zipfile
from datetime import date, timedelta
from pathlib import Path

import openpyxl
import pytest
from numpy.testing import assert_array_equal
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from midcourse.data.formats.workbook.xls import hidden_in_xlsb
from midcourse.trial import to_time

HERE = Path(__file__).parent
SHEET, BOOK = "xl/worksheets/sheet1.xml", "xl/workbook.xml"
NO_RESULT = "row 3: y holds a formula with no result"


def edited(content, edits):
    """A zip archive with some members passed through functions."""
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(file := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            new.writestr(
                name, edits[name](old.read(name).decode()) if name in edits else old.read(name)
            )
    return file.getvalue()


def use(study, content):
    return study.write(content, "s.book").set(subjects__file="s.book", allocation__file="s.book")


def saved(rows, epoch=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def prefixed(xml):
    return re.sub(r"<(/?)(?=[a-z]\w*[ />])", r"<\1x:", xml).replace("xmlns=", "xmlns:x=")


SPELLINGS = {
    "plain": str,
    "prefixed": prefixed,
    "reordered": lambda xml: re.sub(r'<c (r="\w+") (t="\w+")', r"<c \2 \1", xml),
    "single quotes": lambda xml: xml.replace('"', "'"),
    "no references": lambda xml: re.sub(r' r="\w+"', "", xml),
    "indented": lambda xml: re.sub(r"<(c|f|v)\b", r"\n  <\1", xml),
}


def xlsx(study, cell, calculation='<calcPr calcId="191029"/>', spelling=str):
    """Two patients, the second with `cell` as the outcome."""
    edits = {
        SHEET: lambda xml: spelling(re.sub(r'<c r="C3".*?</c>', f'<c r="C3"{cell}</c>', xml)),
        BOOK: lambda xml: re.sub("<calcPr.*?>", calculation, xml),
    }
    return use(study, edited(saved([["id", "entry", "y"], [1, 1, 5], [2, 2, 6]]), edits))


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("><f>A3-2</f>", NO_RESULT),
        ("><f>A3-2</f><v/>", NO_RESULT),
        (' t="str"><f>A3-2</f>', NO_RESULT),
        ('><f t="shared" si="0"/>', NO_RESULT),
        (' t="e"><f>1/0</f><v>#DIV/0!</v>', "row 3: y holds '#DIV/0!'"),
        (' t="e"><v>#REF!</v>', "row 3: y holds '#REF!'"),
    ],
)
def test_cells_without_a_value_in_any_spelling(study, spelling, cell, message):
    assert message in xlsx(study, cell, spelling=SPELLINGS[spelling]).refusal()


@pytest.mark.parametrize(
    "calculation",
    [
        '<calcPr fullCalcOnLoad="1"/>',
        '<calcPr fullCalcOnLoad="true"/>',
        '<calcPr calcCompleted="0"/>',
        "",
    ],
)
def test_a_zero_that_stands_for_no_result(study, calculation):
    assert NO_RESULT in xlsx(study, "><f>A3-2</f><v>0</v>", calculation).refusal()
    assert xlsx(study, "><f>A3</f><v>2</v>", calculation).primary().value.tolist() == [5, 2]


@pytest.mark.parametrize("spelling", SPELLINGS.values())
def test_calculated_zeros_and_blanks_are_results(study, spelling):
    assert xlsx(study, "><f>A3-2</f><v>0</v>", spelling=spelling).primary().value.tolist() == [5, 0]
    blank = xlsx(study, ' t="str"><f>""</f><v></v>', spelling=spelling)
    assert_array_equal(blank.primary().value, [5, float("nan")])


def test_a_formula_matters_in_any_column_that_is_read_and_in_no_other(study):
    use(study, saved([["id", "entry", "y", "site"], [1, 1, 5, "Bern"], [2, 2, 6, "=D2"]]))
    assert study.primary().value.tolist() == [5, 6]
    assert "row 3: site holds a formula" in study.set(primary__baseline=["site"]).refusal()


def test_a_formula_in_the_allocation_is_refused_without_its_cells(study):
    use(study, saved([["id", "entry", "y", "arm"], [1, 1, 5, "C"], [2, 2, 6, "=D2"]]))
    assert "row 3: a column holds a formula with no result" in study.closed_refusal()


def test_a_duration_is_in_days(study):
    use(study, saved([["id", "entry", "y"], [1, 1, timedelta(days=2.5)]]))
    assert study.primary().value.tolist() == [2.5]


def ods(
    study, last, settings="", first='<table:table-cell office:value-type="float" office:value="5"/>'
):
    """Two patients who enter on day 43466, with `first` and `last` as their outcomes."""
    number = '<table:table-cell office:value-type="float" office:value="{}"/>'.format
    word = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    rows = [
        "".join(map(word.format, ["id", "entry", "y"])),
        number(1) + number(43466) + first,
        number(2) + number(43466) + last,
    ]
    gap = '<table:table-row table:number-rows-repeated="2"><table:table-cell/></table:table-row>'
    table = gap + "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    body = f'<office:spreadsheet>{settings}<table:table table:name="s">{table}</table:table>'
    edit = {"content.xml": lambda xml: re.sub("<office:spreadsheet>.*</table:table>", body, xml)}
    return use(study, edited((HERE / "udca.ods").read_bytes(), edit))


@pytest.mark.parametrize("result", ["", 'office:value-type="float" office:value="0"'])
def test_an_uncalculated_formula_in_ods(study, result):
    cell = f'<table:table-cell table:formula="of:=1-1" {result}'
    assert "row 5: y holds a formula with no result" in ods(study, f"{cell}/>").refusal()


def test_a_calculated_zero_in_ods(study):
    cell = 'table:formula="of:=1-1" office:value-type="float" office:value="0"><text:p>0</text:p>'
    found = ods(study, f"<table:table-cell {cell}</table:table-cell>").primary()
    assert found.value.tolist() == [5, 0]


def test_a_merged_cell_in_ods_holds_for_its_rows(study):
    spanning = 'table:number-rows-spanned="2" office:value-type="float" office:value="7"'
    ods(study, "<table:covered-table-cell/>", first=f"<table:table-cell {spanning}/>")
    assert study.primary().value.tolist() == [7, 7]


def test_an_uncalculated_formula_in_xls(study):
    assert NO_RESULT in use(study, (HERE / "xls/formula.xls.gz").read_bytes()).refusal()


def test_xls_text_is_unicode_whatever_the_code_page(study):
    use(study, (HERE / "xls/code-page.xls.gz").read_bytes()).set(primary__baseline=["site"])
    assert study.primary().baseline[0].levels == ("Köln", "Омск")


@pytest.mark.parametrize("kind", ["xlsx", "prefixed", "xls", "ods"])
def test_plain_numbers_count_from_the_workbooks_own_day_0(study, kind):
    if kind == "ods":
        null = '<table:null-date table:date-value="1904-01-01"/>'
        ods(study, "", f"<table:calculation-settings>{null}</table:calculation-settings>")
    elif kind == "xls":
        use(study, (HERE / "xls/1904.xls.gz").read_bytes())
    else:
        rows = [["id", "entry", "y"], [1, 43466, 5], [2, date(2023, 1, 3), 6]]
        use(study, edited(saved(rows, CALENDAR_MAC_1904), {BOOK: SPELLINGS.get(kind, str)}))
    first = to_time(date(1904, 1, 1) + timedelta(43466))
    export = study.export()
    assert export.patients.entry.tolist() == [first, first + (kind != "ods")]
    assert "1904-01-01" in export.notes[0]


def test_an_origin_in_the_plan_that_contradicts_the_workbook_is_noted(study):
    use(study, saved([["id", "entry", "y"], [1, 43466, 5]], CALENDAR_MAC_1904))
    export = study.set(subjects__date_origin="1899-12-30").export()
    assert export.patients.entry.tolist() == [to_time(date(2019, 1, 1))]
    assert "although this workbook counts its own dates from 1904-01-01" in export.notes[0]


@pytest.mark.parametrize(("flags", "year"), [(b"\x20", 1899), (b"\x21", 1904)])
def test_day_0_of_xlsb(flags, year):
    with zipfile.ZipFile(io.BytesIO(), "w") as archive:
        # BrtBeginBook, and then BrtWbProp with its twelve bytes.
        archive.writestr("xl/workbook.bin", b"\x83\x01\x00\x99\x01\x0c" + flags + bytes(11))
        assert hidden_in_xlsb(archive).origin.year == year
