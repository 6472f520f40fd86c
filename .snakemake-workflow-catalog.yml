# How the Snakemake workflow catalog shows this workflow.
usage:
  software-stack-deployment:
    conda: true
  report: true
