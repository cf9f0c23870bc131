rule write_report:
    """One page with every figure and table, and the closing summary."""
    input:
        [JOBS.figures(name) + JOBS.tables(name, ".csv") for name in JOBS.sweeps],
        contents=JOBS.contents,
    output:
        page=JOBS.path("report.html"),
        summary=JOBS.path("summary.txt"),
    log:
        JOBS.path("runs", "report.log"),
    params:
        code=code_of("report"),
    message:
        "Writing {output.page}"
    threads: 0
    localrule: True
    shell:
        "{JOBS.command:q} report {log:q} {output.page:q} {input.contents:q}"
