for sweep_name in JOBS.sweeps:

    rule:
        name:
            JOBS.rule_name("draw", sweep_name)
        input:
            tables=JOBS.tables(sweep_name, ".zarr"),
            style=JOBS.style,
        output:
            JOBS.figures(sweep_name),
        log:
            JOBS.path(sweep_name, "logs", "draw.log"),
        params:
            folder=JOBS.path(sweep_name),
            code=code_of("draw"),
        message:
            "Drawing {params.folder}"
        threads: 0
        localrule: True
        shell:
            "{JOBS.command:q} draw {log:q} {params.folder:q} {input.style:q}"
