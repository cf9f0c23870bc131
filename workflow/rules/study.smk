from simcore.workflow.jobs import Jobs

JOBS = Jobs(workflow)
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
