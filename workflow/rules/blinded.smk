# The open side. No rule here has a closed file among its inputs.


checkpoint ingest:
    """Validate the export, keep the plan's columns without the arms, and cut it."""
    input:
        open_sources,
    output:
        plan=WORK.open("plan.yaml"),
        patients=WORK.open("patients.parquet"),
        conduct=WORK.open("conduct.zip"),
        ingested=WORK.open("ingested.json"),
    log:
        LOGS / "ingest.log",
    localrule: True
    conda:
        "../envs/midcourse.yaml"
    params:
        request=json.dumps(asdict(REQUEST)),
    shell:
        step("ingest.py") + " --log {log:q} --request {params.request:q}"


checkpoint blinded_information:
    """Find whether a look is due, from all arms pooled."""
    input:
        rules.ingest.output,
    output:
        due=WORK.open(ROUND, "{round}"),
    log:
        LOGS / "blinded_information-{round}.log",
    localrule: True
    conda:
        "../envs/midcourse.yaml"
    shell:
        step("blinded_information.py") + " --log {log:q} --round {wildcards.round}"


checkpoint blinded_review:
    """Re-estimate the sample size from the pooled variance, and record it."""
    input:
        due=rules.blinded_information.output.due,
    output:
        review=WORK.open("review.json", "{round}"),
    log:
        LOGS / "blinded_review-{round}.log",
    localrule: True
    conda:
        "../envs/midcourse.yaml"
    shell:
        step("blinded_review.py") + " --log {log:q} --round {wildcards.round}"


rule status:
    """Say where the trial stands at the export's own cut."""
    input:
        rules.ingest.output,
    output:
        status=STATUS,
        check=WORK.open("check.json"),
    log:
        LOGS / "status.log",
    localrule: True
    conda:
        "../envs/midcourse.yaml"
    shell:
        step("status.py") + " --log {log:q}"
