# `midcourse simulate`. A chunk's output only marks that it is done: finished blocks of trials
# are kept apart, so that a simulation resumes however it is next shared out.
from midcourse.steps.engine.launch import step_command
from midcourse.steps.handover.simulation import LOGS as SIMULATION_LOGS
from midcourse.steps.handover.simulation import TOTALS, SimulationFolder

SIMULATION = SimulationFolder(Path.cwd(), config["run"])
JOB = SIMULATION.job()
SIMULATION_STEP = {
    name: step_command(SCRIPTS / name, config["run"])
    for name in ("simulate_chunk.py", "gather_simulation.py")
}


rule simulate_chunk:
    """Take a share of the virtual trials through their looks."""
    output:
        done=SIMULATION.open("chunk-{chunk}"),
    log:
        SIMULATION_LOGS / "chunk-{chunk}.log",
    conda:
        "../envs/midcourse.yaml"
    resources:
        mem_mb=1000,
        runtime=JOB.minutes,
    shell:
        SIMULATION_STEP["simulate_chunk.py"] + " --log {log:q} --chunk {wildcards.chunk}"


rule gather_simulation:
    """Add the blocks up, in an order that does not depend on the chunks."""
    input:
        collect(rules.simulate_chunk.output.done, chunk=range(JOB.chunks)),
    output:
        totals=SIMULATION.open(TOTALS),
    log:
        SIMULATION_LOGS / "gather.log",
    localrule: True
    conda:
        "../envs/midcourse.yaml"
    resources:
        mem_mb=1000,
        runtime=10,
    shell:
        SIMULATION_STEP["gather_simulation.py"] + " --log {log:q}"
