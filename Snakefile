# The interim analyses of the study in the working directory. `midcourse run` starts this workflow;
# plain `snakemake` takes cut, replay, blinded and meeting from --config or config/config.yaml.
# It can be imported as a module: see docs/installation.md.
from pathlib import Path

from snakemake.utils import min_version

min_version("9.20")

SCRIPTS = Path(str(workflow.current_basedir)) / "scripts"
SIMULATING = "simulation" in config and "run" in config  # as only `midcourse simulate` sets them


if SIMULATING:

    include: "workflow/rules/simulation.smk"

else:

    include: "workflow/rules/common.smk"
    include: "workflow/rules/blinded.smk"
    include: "workflow/rules/unblinded.smk"
    include: "workflow/rules/reports.smk"


# The default target. Marked as such, it would displace that of a workflow which imports this one.
rule all:
    input:
        rules.gather_simulation.output if SIMULATING else everything,
