"""What format 1 stored still opens, reproduces and goes on."""

import json
import shutil
import zipfile

import pytest
import studies
from shared_files import TEST_DATA

from midcourse.commands.status import open_status
from midcourse.files import json_bytes
from midcourse.record.bundle import pack, unpack
from midcourse.record.chain import Chain, of_kind
from midcourse.record.closed_side import append_closed
from midcourse.record.verification import verify

FROZEN = TEST_DATA / "format-1"


@pytest.fixture
def study(tmp_path):
    unpack(FROZEN / "bundle.zip", tmp_path / "unpacked")
    study = studies.example(tmp_path / "study", "continuous")
    shutil.copytree(tmp_path / "unpacked/record", study / "record")
    shutil.copyfile(FROZEN / "plan.yaml", study / "config/plan.yaml")
    return study


@pytest.mark.slow
def test_the_bundle_reproduces():
    done = studies.command("reproduce", FROZEN / "bundle.zip")
    assert done.returncode == 0, done.stdout + done.stderr
    assert [line.partition(":")[0] for line in done.stdout.splitlines()[1:3]] == [
        "blinded review",
        "look 1",
    ]


@pytest.mark.slow
def test_the_trial_goes_on_from_its_record(study):
    assert open_status(study)[0].items() >= json.loads((FROZEN / "status.json").read_text()).items()
    assert studies.run(study, 135, reports=True)["looks_held"] == 2
    assert verify(study).problems == []
    with zipfile.ZipFile(FROZEN / "bundle.zip") as bundle:
        (name,) = (name for name in bundle.namelist() if name.endswith("result.json"))
        stored = bundle.read(name)
    assert (study / "results/closed/look-1/result.json").read_bytes() == stored
    first, second = studies.results(study)
    assert second["planned_sample_size"] == first["sample_size"] != first["planned_sample_size"]
    assert second.keys() >= first.keys()
    assert second["primary"].keys() >= first["primary"].keys()


@pytest.mark.slow
def test_reproduce_tells_a_rounding_difference_from_a_wrong_number(tmp_path):
    """Each look of a record is written again, validly chained, with one number changed."""
    honest, forged = studies.example(tmp_path / "honest"), tmp_path / "forged"
    studies.run(honest, "1990-12-31", replay=True)
    forged.mkdir()
    factors = iter([1 + 1e-9, 1.01])
    for entry in of_kind(Chain(honest, "closed").entries(), "look", "decision"):
        files, released = {name: entry.read(name) for name in entry.files}, entry.facts["released"]
        if entry.kind == "look":
            result = json.loads(files["result.json"])
            result["primary"]["se"] *= next(factors)
            files["result.json"] = json_bytes(result)
        shared = {name: files[name] for name in released["files"]}
        append_closed(
            forged, entry.kind, entry.facts, files, open_facts=released["facts"], open_files=shared
        )
    pack(forged, tmp_path / "forged.zip")
    done = studies.command("reproduce", tmp_path / "forged.zip")
    assert done.returncode == 1
    assert (
        "look 1: within tolerance\nlook 2: different\n  result.json: primary: se was 23.08"
        in done.stdout
    )
