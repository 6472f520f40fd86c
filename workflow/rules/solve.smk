rule mesh:
    """One level's cells."""
    input:
        unpack(plan.stamp("solve", "mesh")),
    output:
        "results/{run}/mesh.nc",
    log:
        "logs/{run}/mesh.log",
    wildcard_constraints:
        run=plan.levels(),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=plan.resources.memory,
        runtime=10,
    params:
        nlclaw=plan.command("solve"),
    shell:
        logged(
            "{params.nlclaw} solving.mesh --experiment {input.experiment:q}" " --output {output:q}"
        )


rule solve:
    """One level's solution, checked against the theorem as it runs."""
    input:
        unpack(plan.stamp("solve", "solve")),
        mesh="results/{run}/mesh.nc",
    output:
        "results/{run}/solution.nc",
    log:
        "logs/{run}/solve.log",
    wildcard_constraints:
        run=plan.levels(quick=False),
    conda:
        ENVIRONMENT
    threads: plan.resources.threads
    resources:
        mem_mb=plan.resources.memory,
        runtime=plan.resources.solving_minutes,
    params:
        nlclaw=plan.command("solve"),
    shell:
        logged(
            "{params.nlclaw} solving.solve --experiment {input.experiment:q}"
            " --input {input.mesh:q} --output {output:q} --threads {threads}"
        )


# On a cluster, a level that takes seconds is not worth the queue.
use rule solve as solve_locally with:
    wildcard_constraints:
        run=plan.levels(quick=True),
    localrule: True
