# Snakemake reads this by itself. With these, the same command goes on after a kill.
rerun-incomplete: true
# The workflow takes a lock of its own, which ends with its process.
nolock: true
# The jobs are many and small, so finding the best order would take longer than it saves.
scheduler: greedy
