# The interim analyses of the study in the working directory. `midcourse run` starts this workflow;
# plain `snakemake` takes cut, replay and blinded from --config or config/config.yaml.
from pathlib import Path

from snakemake.utils import min_version

min_version("9.20")

SCRIPTS = Path(workflow.basedir) / "scripts"


include: "workflow/rules/common.smk"
include: "workflow/rules/blinded.smk"
include: "workflow/rules/unblinded.smk"
include: "workflow/rules/reports.smk"


rule all:
    default_target: True
    input:
        everything,
