import pytest
import studies
import yaml
from small_trial import ARMS, CUT, HEADER, PLAN, SUBJECTS

from midcourse.plan import PLAN_FILE


@pytest.fixture
def small(tmp_path):
    def meet(*events, header=HEADER, subjects=SUBJECTS, arms=ARMS, labs="", cut=CUT, **edits):
        (tmp_path / "config").mkdir(exist_ok=True)
        (tmp_path / PLAN_FILE).write_text(yaml.safe_dump(PLAN))
        studies.edit_plan(tmp_path, **edits)
        files = {"s": subjects, "a": arms, "ae": "\n".join([header, *events]), "lb": labs}
        for name, text in files.items():
            (tmp_path / f"{name}.csv").write_text(text + "\n")
        return studies.meet(tmp_path, cut)

    return meet
