"""A reference trial as a study folder, so that it takes the path of a user's own data."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from midcourse.files import write_file
from midcourse.plan import PLAN_FILE

Keys = dict[str, Any]


@contextmanager
def study_of(
    patients: pd.DataFrame,
    primary: Keys,
    design: Keys | None = None,
    others: Mapping[str, pd.DataFrame] | None = None,
) -> Iterator[Path]:
    """`patients` has an id, an arm of 0 or 1 and, unless all entered at once, an entry."""
    entry = "entry_date" if "entry_date" in patients else "entry"
    defaults = {"alpha": 0.025, "sample_size": len(patients), "looks": {}}
    plan = {
        "format": 1,
        "title": "Reference case",
        "data": {
            "subjects": {"file": "subjects.csv", "id": "id", "entry": entry},
            "allocation": {"file": "arms.csv", "arm": "arm", "control": 0, "treatment": 1},
        },
        "design": defaults | {"efficacy": {"family": "lan-demets-obf"}} | (design or {}),
        "primary": {"benefit": "higher"} | primary,
    }
    subjects = patients.drop(columns="arm").assign(**{entry: patients.get(entry, 0)})
    tables = {"subjects.csv": subjects, "arms.csv": patients[["id", "arm"]], **(others or {})}
    with tempfile.TemporaryDirectory() as folder:
        write_file(Path(folder, PLAN_FILE), yaml.safe_dump(plan).encode())
        for name, table in tables.items():
            table.to_csv(Path(folder, name), index=False)
        yield Path(folder)
