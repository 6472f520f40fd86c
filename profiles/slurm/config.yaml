# snakemake --profile profiles/slurm
# Each job's threads, memory and run time follow from its level, and grow on a retry, which resumes
# from the last checkpoint. Add your site's account and partition under default-resources.
executor: slurm
jobs: 50
retries: 2
latency-wait: 60
local-cores: 2
# These two work with or without an accounting database. Remove the second if you set an account.
slurm-status-command: squeue
slurm-no-account: true
slurm-init-seconds-before-status-checks: 5
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition
