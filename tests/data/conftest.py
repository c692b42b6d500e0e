import copy

import numpy as np
import pytest
import yaml

from midcourse.data.export.allocation import read_allocation
from midcourse.data.reading import read_export
from midcourse.errors import InputError
from midcourse.plan import parse_plan

PLAN = {
    "format": 1,
    "title": "Test",
    "data": {
        "subjects": {"file": "s.csv", "id": "id", "entry": "entry"},
        "allocation": {"file": "s.csv", "arm": "arm", "control": "C", "treatment": "T"},
    },
    "design": {"alpha": 0.025, "looks": {"information": [0.5]}, "efficacy": {"family": "none"}},
    "primary": {"outcome": "y", "follow_up": 100, "benefit": "higher"},
}


class Study:
    """A folder of data files and a plan, whose keys `set` takes with __ for the dots."""

    def __init__(self, folder):
        self.folder, self.keys = folder, copy.deepcopy(PLAN)
        self.set(primary__estimand="mean-difference", primary__method="aipw")

    def set(self, **changes):
        for path, value in changes.items():
            *above, key = path.split("__")
            section = self.keys
            if above and above[0] in ("subjects", "allocation", "visits", "cut"):
                section = section["data"]
            for step in above:
                section = section.setdefault(step, {})
            section[key] = value
        return self

    def survival(self, **changes):
        self.set(primary__estimand="rmst-difference", primary__method="kaplan-meier")
        return self.set(**(changes or {"primary__event": "event"}))

    def write(self, content, name="s.csv"):
        """Text has its rows between slashes, where it has no line ends."""
        if isinstance(content, str):
            content = (content if "\n" in content else content.replace(" / ", "\n") + "\n").encode()
        (self.folder / name).write_bytes(content)
        return self

    def column(self, name, cells, delimiter=","):
        """Write patients 1, 2, ... who differ in one column."""
        usual = {"id": None, "entry": "2021-01-01", "y": "1"}
        rows = [usual | {"id": str(i), name: cell} for i, cell in enumerate(cells, 1)]
        lines = [rows[0].keys(), *(row.values() for row in rows)]
        return self.write("".join(delimiter.join(line) + "\n" for line in lines))

    @property
    def plan(self):
        return parse_plan(yaml.safe_dump(self.keys, sort_keys=False).encode())

    def export(self):
        return read_export(self.folder, self.plan)

    def primary(self):
        return self.export().patients.outcomes["primary"]

    def arms(self):
        return read_allocation(self.folder, self.plan, self.export().patients.ids).tolist()

    def refusal(self):
        with pytest.raises(InputError) as caught:
            self.export()
        return str(caught.value)

    def closed_refusal(self):
        ids = self.export().patients.ids
        with pytest.raises(InputError) as caught:
            read_allocation(self.folder, self.plan, ids)
        return "\n".join([str(caught.value), *getattr(caught.value, "details", ())])

    def everything(self):
        """All that was read, in a form that compares exactly."""
        with np.printoptions(threshold=10**6, floatmode="unique"):
            return repr(self.export().patients), self.arms()


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path)
