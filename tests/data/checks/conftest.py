import shutil
from pathlib import Path

import pandas as pd
import pytest
import studies

from midcourse.commands.check import check
from midcourse.errors import InputError
from midcourse.record.chain import Chain, of_kind


class Case:
    """A copy of one of the studies beside this file."""

    def __init__(self, name, folder):
        self.folder = shutil.copytree(Path(__file__).parent / "studies" / name, folder)

    def edit(self, **edits):
        studies.edit_plan(self.folder, **edits)
        return self

    def table(self, name="export"):
        return pd.read_csv(self.folder / f"resources/{name}.csv")

    def write(self, table, name="export"):
        table.to_csv(self.folder / f"resources/{name}.csv", index=False)

    def rewrite(self, table):
        self.write(table.drop(columns="arm"))
        self.write(table[["id", "arm"]], "arms")
        return self

    def holding(self, table, design, primary):
        """Another trial altogether, with its arms C and T in a file of their own."""
        subjects = {"file": "resources/export.csv", "id": "id", "entry": "entry"}
        arms = {"file": "resources/arms.csv", "arm": "arm", "control": "C", "treatment": "T"}
        defaults = {"alpha": 0.025, "sample_size": 600, "efficacy": {"family": "lan-demets-obf"}}
        return self.rewrite(table).edit(
            data={"subjects": subjects, "allocation": arms},
            design=defaults | design,
            primary=primary,
        )

    def check(self):
        return check(self.folder, blinded=False)

    def look(self, cut=None, **options):
        studies.run(self.folder, cut, **options)
        return studies.results(self.folder)[-1]

    def refusal(self, cut=None):
        before = of_kind(Chain(self.folder, "closed").entries(), "look")
        with pytest.raises(InputError) as caught:
            studies.run(self.folder, cut)
        assert of_kind(Chain(self.folder, "closed").entries(), "look") == before
        return str(caught.value)


@pytest.fixture
def case(tmp_path):
    return lambda name: Case(name, tmp_path / f"{name}-{len(list(tmp_path.iterdir()))}")
