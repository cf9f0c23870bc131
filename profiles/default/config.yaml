# Snakemake reads this by itself. simcore holds a lock that dies with its holder, so after a kill
# the same command carries on, with no --unlock.
nolock: true
rerun-incomplete: true
# The default scheduler solves an integer program for every batch of jobs.
scheduler: greedy
quiet: [host, reason]
