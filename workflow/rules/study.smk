from simcore.workflow.jobs import PASSED_ON, Jobs
from simcore.workflow.versions import code_of

JOBS = Jobs(workflow, config)
# Snakemake makes a missing file again only if it is asked for by name.
TARGETS = JOBS.everything()


envvars:
    *PASSED_ON,


include: "simulate.smk"
include: "reduce.smk"
include: "draw.smk"
include: "report.smk"
