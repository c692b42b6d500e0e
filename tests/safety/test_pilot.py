"""The CDISC pilot's safety tables, from a plan that names only the files."""

import json
import shutil

import pytest
import studies
import yaml
from shared_files import shared

from midcourse.plan import PLAN_FILE

PLAN = {
    "format": 1,
    "title": "CDISC pilot",
    "data": {
        "subjects": {"file": "adsl.xpt", "id": "USUBJID", "entry": "TRTSDT"},
        "allocation": {
            "file": "adsl.xpt",
            "arm": "TRT01P",
            "control": "Placebo",
            "treatment": "Xanomeline High Dose",
            "exclude": ["Xanomeline Low Dose"],
        },
    },
    "design": {
        "alpha": 0.025,
        "sample_size": 170,
        "looks": {"at": ["2013-12-31"], "planned": [0.7], "final": "2015-03-31"},
        "efficacy": {"family": "lan-demets-obf"},
    },
    "primary": {
        "estimand": "hazard-ratio",
        "method": "log-rank",
        "file": "adtte.xpt",
        "outcome": "ADT",
        "censored": "CNSR",
        "benefit": "higher",
    },
    "safety": {"events": {"file": "adae.xpt"}, "labs": {"file": "adlbhy.xpt"}},
    "report": {"baseline": ["AGE", "SEX", "RACE"], "subgroups": ["SEX"], "site": "SITEID"},
}


def pilot(folder):
    (folder / "config").mkdir(parents=True)
    for name in ("adsl", "adtte", "adae", "adlbhy"):
        shutil.copyfile(shared(f"data/cdisc-pilot/{name}.xpt"), folder / f"{name}.xpt")
    (folder / PLAN_FILE).write_text(yaml.safe_dump(PLAN))
    return folder


def flat(value, path=()):
    if not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {key: leaf for name, each in items for key, leaf in flat(each, (*path, name)).items()}


@pytest.mark.parametrize("name", ["interim", "end"])
def test_every_count_rate_and_interval(tmp_path, name):
    reference = json.loads(shared("reference/safety/expected.json").read_text())
    expected = reference[name] | {"cut": reference[name]["cut"] or "2015-12-31"}
    found = studies.meet(pilot(tmp_path), expected["cut"])
    assert flat({key: found[key] for key in expected}) == pytest.approx(
        flat(expected), abs=reference["tolerance"]
    )


@pytest.mark.slow
def test_a_look_has_the_same_counts_and_its_report_has_the_files_labels(tmp_path):
    met = studies.meet(study := pilot(tmp_path), "2013-12-31")
    studies.run(study, "2013-12-31", reports=True)
    folder = study / "results/closed/look-1"
    assert json.loads((folder / "safety.json").read_text()) == met
    page = (folder / "report.html").read_text()
    assert "Time to First Dermatologic Event" in page
    assert "Study Site Identifier" in page
    assert "1 fatal event(s) are not marked as serious" in page
    assert "Xanomeline" not in (study / "results/open/look-1/report.html").read_text()
