# Convergence studies for nonlocal conservation laws: snakemake --cores 8

from nlclaw.pipeline.plan import Plan
from nlclaw.pipeline.shipped import WORKFLOW


configfile: f"{workflow.current_basedir}/config/config.yaml"


plan = Plan(config, str(workflow.current_basedir))


include: WORKFLOW


rule all:
    default_target: True
    input:
        "results/index.html",
        plan.everything(),
