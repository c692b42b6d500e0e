"""Files that may not ship with the project, looked for beside the checkout."""

from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[1]
TEST_DATA = CHECKOUT / "tests" / "data"
REFERENCE = CHECKOUT / "resources" / "reference"
COLON = CHECKOUT / "resources/examples/colon/resources/colon.csv"


def shared(relative):
    path = CHECKOUT.parent / "shared" / relative
    if not path.exists():
        pytest.skip(f"../shared/{relative} is absent, and its terms keep it out of the project")
    return path
