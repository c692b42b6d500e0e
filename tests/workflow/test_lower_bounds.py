"""What libraries below their bounds get wrong. .ci/run runs this on the lowest versions too."""

import os
import struct
import zipfile
from importlib import metadata

import pytest
import studies
from packaging.requirements import Requirement
from packaging.version import Version
from shared_files import CHECKOUT

from midcourse.data.reading import read_export
from midcourse.errors import InputError
from midcourse.plan import load_plan
from midcourse.study.lock import holding

SAMPLES = CHECKOUT / "tests/data/formats"


@pytest.mark.skipif("MIDCOURSE_TEST_LOWEST" not in os.environ, reason="for .ci/run's second round")
def test_each_library_is_at_its_bound():
    """A bound that another library overrules would never be tried."""
    needs = [need for need in map(Requirement, metadata.requires("midcourse")) if not need.marker]
    bounds = {
        need.name: Version(each.version)
        for need in needs
        for each in need.specifier
        if each.operator == ">="
    }
    assert {need.name: Version(metadata.version(need.name)) for need in needs} == bounds


def ids_in(study, name, **edits):
    studies.edit_plan(study, data__subjects__file=name, data__allocation__file=name, **edits)
    return set(read_export(study, load_plan(study)).patients.ids)


def test_rows_deleted_in_sas_are_no_patients(tmp_path):
    """SAS deletes in place: it flags the page, and marks the rows in a bitmap after the last."""
    content = bytearray((SAMPLES / "udca.sas7bdat").read_bytes())
    last_page, rows, row_length = len(content) - 4096, 26, 56
    struct.pack_into("<H", content, last_page + 32, 0x180)
    content[last_page + 40 + rows * row_length] = 0b1010_0000
    struct.pack_into("<Q", content, content.rindex(b"\xf7" * 4) + 56, 2)  # the file's own count
    (studies.example(tmp_path) / "udca.sas7bdat").write_bytes(content)
    ids = ids_in(tmp_path, "udca.sas7bdat", data__subjects__date_origin="1960-01-01")
    assert {str(number) for number in range(1, 171)} - ids == {"145", "147"}


def test_an_error_cell_of_an_ods_file_is_no_blank(tmp_path):
    number = b'office:value-type="float" office:value="1.7" calcext:value-type="float"><text:p>1.7'
    error = (
        b'table:formula="of:=1/0" office:value-type="string" office:string-value="" '
        b'calcext:value-type="error"><text:p>#DIV/0!'
    )
    with (
        zipfile.ZipFile(SAMPLES / "udca.ods") as source,
        zipfile.ZipFile(studies.example(tmp_path) / "udca.ods", "w") as copy,
    ):
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(number, error, 1))
    with pytest.raises(InputError, match="#DIV/0!"):
        ids_in(tmp_path, "udca.ods", primary__baseline=["bili"])


def test_the_lock_is_open_to_a_second_account_of_the_group(tmp_path):
    before = os.umask(0o007)
    try:
        with holding(tmp_path):
            assert (tmp_path / ".midcourse.lock").stat().st_mode & 0o777 == 0o660
    finally:
        os.umask(before)
