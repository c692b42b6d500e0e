"""Where the workflow and the examples are, in a checkout or in an installed wheel."""

from pathlib import Path


def checkout() -> Path:
    """The folder with the Snakefile. An editable install's packaged copy would be stale."""
    package = Path(__file__).parents[1]
    return package / "_checkout" if (package / "_checkout").is_dir() else package.parents[1]
