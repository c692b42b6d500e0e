"""A run that dies, or finds the disk full, at each of its writes in turn."""

import errno
import itertools
import os
import shutil
import signal
from pathlib import Path

import pytest
import studies

from midcourse.commands.decide import decide
from midcourse.record.verification import verify

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


def outcome(study):
    return [(r["look"], r["primary"], bool(r["decision"])) for r in studies.results(study)]


def fails_at(count, fault, action):
    """Do `action` in a child that meets `fault` at its `count`th rename. Did it get that far?"""
    if (child := os.fork()) == 0:
        calls = itertools.count(1)

        def faulty(real):
            def rename(path, target):
                if "record" in path.parts and next(calls) >= count:
                    fault()
                return real(path, target)

            return rename

        Path.rename, Path.replace = faulty(Path.rename), faulty(Path.replace)
        try:
            action()
        except OSError as error:
            os._exit(3 if error.errno == errno.ENOSPC else 4)
        except BaseException:
            os._exit(4)
        os._exit(0)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, 3, -signal.SIGKILL)
    return status != 0


def killed():
    os.kill(os.getpid(), signal.SIGKILL)


def disk_full():
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    study = studies.example(tmp_path_factory.mktemp("undisturbed"))
    studies.run(study, "1990-07-31")
    return study


@pytest.mark.slow
@pytest.mark.parametrize("fault", [killed, disk_full])
def test_a_look_is_never_lost_doubled_or_half_written(tmp_path, undisturbed, fault):
    for count in itertools.count(1):
        study = studies.example(tmp_path / str(count))
        if not fails_at(count, fault, lambda study=study: studies.run(study, "1990-07-31")):
            break
        assert studies.run(study, "1990-07-31") == studies.status(undisturbed)
        assert outcome(study) == outcome(undisturbed)
        assert verify(study).problems == []
    assert count > 25


@pytest.mark.slow
def test_a_decision_is_recorded_on_both_sides_or_on_neither(tmp_path, undisturbed):
    seen = set()
    for count in itertools.count(1):
        study = shutil.copytree(undisturbed, tmp_path / str(count))
        if not fails_at(
            count, killed, lambda study=study: decide(study, 1, "continue", "On", None)
        ):
            break
        held = studies.run(study, "1990-12-31")["looks_held"]
        seen.add(held)
        assert (held == 2) == bool(studies.results(study)[0]["decision"])
        assert verify(study).problems == []
    assert seen == {1, 2}


@pytest.mark.slow
def test_a_blinded_run_between_the_crash_and_the_recovery_does_no_harm(tmp_path, undisturbed):
    for count in itertools.count(1):
        study = studies.example(tmp_path / str(count))
        assert fails_at(count, killed, lambda study=study: studies.run(study, "1990-07-31"))
        if list(study.glob("record/closed/*-look")):
            break
    assert studies.run(study, "1990-07-31", blinded=True)["look_due"]
    assert studies.run(study, "1990-07-31")["looks_held"] == 1
    assert outcome(study) == outcome(undisturbed)
    assert verify(study).problems == []
