# file → mesh → solution → tables → figures → page. `plan` answers for each job what it reads, what
# else it depends on, and what it needs; the work itself is in nlclaw.pipeline.jobs.

ENVIRONMENT = "../../environment.yml"
JOB = "{params.command} --threads {threads} --inputs {input:q} --outputs {output:q} 2>&1 | tee {log:q}"

# Snakemake's limit on submissions leaves one more timer running for each finished job, until a
# long sweep spends a core on them. Only a cluster needs the limit.
if getattr(workflow, "scheduling_settings", None) and workflow.local_exec:
    workflow.scheduling_settings.max_jobs_per_timespan = None


report: "report/workflow.rst"


include: "rules/solve.smk"
include: "rules/tables.smk"
include: "rules/figures.smk"
include: "rules/overview.smk"


onstart:
    plan.lock()


onsuccess:
    plan.print_summary(workflow.dag.jobs)
