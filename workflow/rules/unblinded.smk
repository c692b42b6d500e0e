# The closed side: one look or meeting. The record is written by the library and is no rule's output, since
# Snakemake deletes a rule's outputs before it runs it again.


checkpoint ingest_allocation:
    """Validate the allocation against the patients and against the record."""
    input:
        closed_sources,
        patients=rules.ingest.output.patients,
    output:
        allocation=WORK.closed("allocation.parquet"),
    log:
        CLOSED / "logs" / "ingest_allocation.log",
    localrule: True
    conda:
        "../envs/midcourse.yaml"
    shell:
        step("ingest_allocation.py") + " --log {log:q}"


checkpoint committee_data:
    """Cut the safety data and the other outcomes, and count the adverse events by arm."""
    input:
        closed_sources,
        due=rules.blinded_information.output.due,
        allocation=rules.ingest_allocation.output.allocation,
    output:
        data=WORK.closed("committee.zip", "{round}"),
    log:
        CLOSED / "logs" / "committee_data-{round}.log",
    localrule: True
    conda:
        "../envs/midcourse.yaml"
    shell:
        step("committee_data.py") + " --log {log:q} --round {wildcards.round}"


rule estimate:
    """Compare the arms."""
    input:
        due=rules.blinded_information.output.due,
        allocation=rules.ingest_allocation.output.allocation,
    output:
        estimates=WORK.closed("estimates.json", "{round}"),
        influence=WORK.closed("influence.parquet", "{round}"),
    log:
        CLOSED / "logs" / "estimate-{round}.log",
    conda:
        "../envs/midcourse.yaml"
    shell:
        step("estimate.py") + " --log {log:q} --round {wildcards.round}"


rule boundaries:
    """Set this look's boundaries at the information observed."""
    input:
        rules.estimate.output,
    output:
        tests=WORK.closed("tests.json", "{round}"),
    log:
        CLOSED / "logs" / "boundaries-{round}.log",
    conda:
        "../envs/midcourse.yaml"
    shell:
        step("boundaries.py") + " --log {log:q} --round {wildcards.round}"


rule decision:
    """Work out the recommendation, the sample size and the inference."""
    input:
        estimates=rules.estimate.output.estimates,
        tests=rules.boundaries.output.tests,
    output:
        look=WORK.closed("look.json", "{round}"),
        result=WORK.closed("result.json", "{round}"),
    log:
        CLOSED / "logs" / "decision-{round}.log",
    conda:
        "../envs/midcourse.yaml"
    shell:
        step("decision.py") + " --log {log:q} --round {wildcards.round}"


checkpoint record:
    """Commit the look to the record, once."""
    input:
        rules.decision.output,
        influence=rules.estimate.output.influence,
    output:
        receipt=WORK.closed("recorded", "{round}"),
    log:
        CLOSED / "logs" / "record-{round}.log",
    localrule: True
    conda:
        "../envs/midcourse.yaml"
    shell:
        step("record.py") + " --log {log:q} --round {wildcards.round}"


checkpoint record_meeting:
    """Commit a meeting without a look to the record, once."""
    input:
        due=rules.blinded_information.output.due,
        allocation=rules.ingest_allocation.output.allocation,
    output:
        receipt=WORK.closed("met", "{round}"),
    log:
        CLOSED / "logs" / "record_meeting-{round}.log",
    localrule: True
    conda:
        "../envs/midcourse.yaml"
    shell:
        step("record_meeting.py") + " --log {log:q} --round {wildcards.round}"
