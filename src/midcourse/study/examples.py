"""The studies that `init --example` makes: the demo, and the folders of resources/examples."""

from midcourse.errors import InputError
from midcourse.plan import PLAN_FILE
from midcourse.study.installation import checkout

DEMO = "udca"
_DEMO_FILES = (PLAN_FILE, "resources/udca.csv", "resources/cut.txt", "resources/README.md")


def example_names() -> list[str]:
    return [DEMO, *sorted(path.name for path in (checkout() / "resources" / "examples").glob("*/"))]


def example_files(name: str) -> dict[str, bytes]:
    """Each file's content, by its place in the study folder."""
    if name not in example_names():
        raise InputError(f"--example {name} is unknown; there are {', '.join(example_names())}.")
    if name == DEMO:
        return {file: (checkout() / file).read_bytes() for file in _DEMO_FILES}
    folder = checkout() / "resources" / "examples" / name
    files = (path for path in sorted(folder.rglob("*")) if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
