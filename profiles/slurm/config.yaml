# snakemake --profile profiles/slurm
# Each job's threads, memory and run time follow from its level, and grow on a retry, which resumes
# from the last checkpoint.
executor: slurm
jobs: 50
retries: 2
latency-wait: 60
local-cores: 2
# A job's state comes from sacct where the site has accounting, and else from squeue. Leave it so:
# with squeue, a job that the controller has forgotten counts as running.
# The plugin guesses the account from your recent jobs, so name yours:
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition
