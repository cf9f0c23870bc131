# snakemake --cores N [--configfile FILE] runs config/config.yaml, or FILE in its place.
from simcore.workflow import RULES


include: RULES


rule all:
    input:
        TARGETS,
    message:
        "All results are made"
