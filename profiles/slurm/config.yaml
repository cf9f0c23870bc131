# snakemake --profile profiles/slurm --cores N
# Each sweep is one Slurm job with N cores. Its memory and time limit follow from the config.
executor: slurm
jobs: 20
cores: 4
latency-wait: 60
# A job that is pre-empted or reaches its time limit is submitted again, and carries on.
retries: 5
slurm-requeue: true
# default-resources:
#   slurm_partition: compute
#   slurm_account: my-project
