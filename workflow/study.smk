# file → mesh → solution → tables → figures → page. `plan` answers for each job what it reads, what
# else it depends on, and what it needs; the work itself is in nlclaw.pipeline.jobs.

ENVIRONMENT = "../../environment.yml"
JOB = "{params.command} --threads {threads} --inputs {input:q} --outputs {output:q} 2>&1 | tee {log:q}"

plan.attach(workflow)


report: "report/workflow.rst"


include: "rules/solve.smk"
include: "rules/tables.smk"
include: "rules/figures.smk"
include: "rules/sweeps.smk"
include: "rules/overview.smk"
