"""The validation suite's quick subset passes, and fails when the product is made wrong."""

from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest
from shared_files import CHECKOUT

from midcourse.estimators.ipw import analysis as ipw
from midcourse.monitoring.unblinded import statistic

CHECKED = {
    "lagged": 297,
    "short-term": 60,
    "rmst": 199,
    "gatekeeping": 138,
    "error-rates": 25,
    "small-samples": 6,
    "hard-cases": 62,
    "blinded": 32,
    "increments": 4,
    "log-rank": 24,
    "stratified": 24,
    "multiplicity": 13,
    "mmrm-and-rates": 8,
}


@pytest.fixture
def suite(monkeypatch):
    monkeypatch.syspath_prepend(CHECKOUT / "validation")
    for library in ("OMP", "OPENBLAS", "MKL"):
        monkeypatch.setenv(f"{library}_NUM_THREADS", "1")
    return import_module("validate")


@pytest.mark.slow
@pytest.mark.parametrize("group", CHECKED)
def test_the_quick_subset_passes(suite, capsys, group):
    status = suite.main([group, "--quick"])
    printed = capsys.readouterr().out
    assert status == 0, printed
    summary = printed.partition("## Summary")[2].strip().splitlines()[2:]
    assert sum(int(line.split("|")[2]) for line in summary) == CHECKED[group]
    assert list(suite.GROUPS) == ["sweep", "sweep-causes", *CHECKED]  # see test_sweep.py


def test_a_standard_error_a_fifth_too_small_fails(suite, capsys, monkeypatch):
    right = ipw.estimate

    def wrong(*arguments):
        found = right(*arguments)
        return replace(found, se=0.8 * found.se)

    monkeypatch.setattr(ipw, "estimate", wrong)
    assert suite.main(["lagged", "--trials", "20"]) == 1
    assert "FAIL: mean SE" in capsys.readouterr().out


@pytest.mark.slow
def test_a_wrong_combination_of_stages_fails(suite, capsys, monkeypatch):
    monkeypatch.setattr(statistic, "inverse_normal", lambda _, z: (z[0], z[0] + z[1]))
    assert suite.main(["error-rates", "--trials", "60"]) == 1
    assert "FAIL" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("rejected", "of", "verdict"),
    [
        (265, 10_000, "pass"),
        (266, 10_000, "limit"),
        (280, 10_000, "limit"),
        (281, 10_000, "FAIL"),
        (562, 20_000, "FAIL"),  # more trials than stated do not move the standard
        (77, 2500, "limit"),  # a quarter of them allow twice the excess
        (78, 2500, "FAIL"),
    ],
)
def test_the_error_standard(suite, rejected, of, verdict):
    rejections = (np.arange(of) < rejected).astype(float)
    assert import_module("verdicts").error_rate(rejections, 10_000).verdict == verdict


def test_kept_blocks_give_the_same_numbers_and_belong_to_their_seed(suite, capsys, tmp_path):
    def printed(*options):
        suite.main(["increments", "--quick", "--trials", "20", *options])
        return capsys.readouterr().out.partition("\n")[2]

    keep, fresh = ("--keep", str(tmp_path)), printed()
    assert printed(*keep) == printed(*keep) == fresh
    assert len(list(tmp_path.iterdir())) == 4
    printed(*keep, "--seed", "2")
    assert len(list(tmp_path.iterdir())) == 8


@pytest.mark.parametrize("options", [["tables"], ["--trials", "0"], ["--cores", "0"]])
def test_bad_options_are_refused(suite, capsys, options):
    with pytest.raises(SystemExit, match="2"):
        suite.main(options)
    assert options[0] in capsys.readouterr().err.splitlines()[-1]
