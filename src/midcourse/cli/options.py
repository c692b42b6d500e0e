"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer


def _study_folder(path: Path) -> Path:
    if not (path / "config" / "plan.yaml").exists() and not (path / "record").is_dir():
        raise typer.BadParameter(
            f"{path} has no config/plan.yaml. Start a study with `midcourse init DIR`."
        )
    return path


Study = Annotated[
    Path, typer.Argument(metavar="DIR", help="The study folder.", callback=_study_folder)
]
Cores = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Cores to use. Default: all of them.")
]
Profile = Annotated[
    str | None, typer.Option(metavar="P", help="A Snakemake profile: a folder, or `slurm`.")
]
Verbose = Annotated[bool, typer.Option("--verbose", help="Show Snakemake's own output.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why, for the record.")]
Head = Annotated[
    str | None,
    typer.Option(metavar="HASH", help="A head kept elsewhere, which must be in the chain."),
]
