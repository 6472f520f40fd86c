# snakemake --profile profiles/slurm
# Each job's threads, memory and run time follow from its level, and grow on a retry, which resumes
# from the last checkpoint.
executor: slurm
jobs: 50
retries: 2
latency-wait: 60
local-cores: 2
# The plugin asks sacct for a job's state where there is accounting, and else squeue. Leave that to
# it: with squeue alone, a job that the controller has forgotten counts as running.
# It guesses the account from your recent jobs, so name yours:
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition
