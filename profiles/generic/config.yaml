# snakemake --profile profiles/generic
# For any scheduler whose submit command takes a script. This one is for PBS Pro: replace it here,
# or with --cluster-generic-submit-cmd. resources.runtime is in minutes.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  qsub -V -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime={resources.runtime}:00
jobs: 50
retries: 2
latency-wait: 60
local-cores: 2
