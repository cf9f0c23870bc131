def orders(wildcards):
    plan = JOBS.plans[wildcards.sweep]
    return ancient(plan) if JOBS.current[wildcards.sweep] else plan


rule simulate:
    """Run what is missing of a sweep on Dask workers, and gather the records."""
    input:
        orders,
    output:
        directory(JOBS.path("{sweep}", "sweep.zarr")),
    log:
        JOBS.path("{sweep}", "logs", "simulate.log"),
    wildcard_constraints:
        sweep=JOBS.pattern,
    message:
        "Simulating {wildcards.sweep}"
    threads: lambda wildcards: JOBS.threads()
    priority: 1
    resources:
        mem_mb=lambda wildcards, threads: JOBS.megabytes(wildcards.sweep, threads),
        runtime=lambda wildcards, threads: JOBS.minutes(wildcards.sweep, threads),
    # Snakemake does a job again if the text of its command changes, so this text stays as it is.
    shell:
        "{JOBS.command:q} simulate {log:q} {output:q} {input:q} {JOBS.how:q} {threads} {JOBS.pid}"
