from simcore.workflow.jobs import Jobs

# Snakemake's own reading of the config is not used: it merges files and misreads numbers.
JOBS = Jobs(
    list(workflow.config_settings.configfiles),
    dict(workflow.config_settings.config),
    workflow.remote_exec,
)
# Snakemake makes a missing file again only if it is asked for by name.
TARGETS = JOBS.everything()


onstart:
    JOBS.begin()


onsuccess:
    JOBS.print_summary()


include: "simulate.smk"
include: "reduce.smk"
include: "draw.smk"
include: "report.smk"
