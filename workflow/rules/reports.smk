# The reports of a look or a meeting are made from the record alone, so they can be made again.


rule open_report:
    input:
        entry=recorded("open"),
    output:
        multiext(str(OPEN / "{label}" / "report"), ".html", ".pdf"),
    log:
        LOGS / "open_report-{label}.log",
    conda:
        "../envs/midcourse.yaml"
    shell:
        step("open_report.py") + " --log {log:q} --label {wildcards.label}"


rule latest_open_report:
    """The open report at the export's own cut, between looks."""
    input:
        check=rules.status.output.check,
    output:
        multiext(str(LATEST / "report"), ".html", ".pdf"),
    log:
        LOGS / "latest_open_report.log",
    conda:
        "../envs/midcourse.yaml"
    shell:
        step("latest_open_report.py") + " --log {log:q}"


rule closed_report:
    input:
        entry=recorded("closed"),
    output:
        multiext(str(CLOSED / "{label}" / "report"), ".html", ".pdf"),
        result=CLOSED / "{label}" / "result.json",
    log:
        CLOSED / "logs" / "closed_report-{label}.log",
    wildcard_constraints:
        label=r"look-\d+|update",
    conda:
        "../envs/midcourse.yaml"
    shell:
        step("closed_report.py") + " --log {log:q} --label {wildcards.label}"


rule meeting_report:
    input:
        entry=recorded("closed"),
    output:
        multiext(str(CLOSED / "{label}" / "report"), ".html", ".pdf"),
    log:
        CLOSED / "logs" / "meeting_report-{label}.log",
    wildcard_constraints:
        label=r"meeting-\d+",
    conda:
        "../envs/midcourse.yaml"
    shell:
        step("meeting_report.py") + " --log {log:q} --label {wildcards.label}"
