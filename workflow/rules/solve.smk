rule mesh:
    """One level's cells."""
    output:
        "results/{run}/mesh.nc",
    log:
        "logs/{run}/mesh.log",
    wildcard_constraints:
        run=plan.levels(),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=plan.memory,
        runtime=10,
    params:
        depends_on=plan.depends_on("mesh"),
        command=plan.command("mesh"),
    shell:
        JOB


rule solve:
    """One level's solution, checked against the theorem as it runs."""
    input:
        "results/{run}/mesh.nc",
    output:
        "results/{run}/solution.nc",
    log:
        "logs/{run}/solve.log",
    wildcard_constraints:
        run=plan.levels(quick=False),
    conda:
        ENVIRONMENT
    threads: plan.threads
    resources:
        mem_mb=plan.memory,
        runtime=plan.solving_minutes,
    params:
        depends_on=plan.depends_on("solve"),
        command=plan.command("solve"),
    shell:
        JOB


# On a cluster, a level that takes seconds is not worth the queue.
use rule solve as solve_locally with:
    wildcard_constraints:
        run=plan.levels(quick=True),
    localrule: True
