for sweep_name in JOBS.sweeps:

    rule:
        name:
            JOBS.rule_name("reduce", sweep_name)
        input:
            JOBS.path(sweep_name, "sweep.zarr"),
        output:
            [directory(store) for store in JOBS.tables(sweep_name, ".zarr")],
            JOBS.tables(sweep_name, ".csv"),
            JOBS.boundaries(sweep_name),
        log:
            JOBS.path(sweep_name, "logs", "reduce.log"),
        params:
            code=code_of("reduce"),
        message:
            "Reducing {input}"
        threads: 0
        localrule: True
        shell:
            "{JOBS.command:q} reduce {log:q} {input:q}"
