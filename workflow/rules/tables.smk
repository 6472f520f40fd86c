rule differences:
    """The L¹ differences between the levels, and their rates."""
    input:
        plan.compared_solutions,
    output:
        report("results/{study}/convergence.csv", category="{study}"),
    log:
        "logs/{study}/differences.log",
    wildcard_constraints:
        study=plan.studies_to_read(quick=False),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=plan.memory,
        runtime=plan.reading_minutes,
    params:
        depends_on=plan.depends_on("differences"),
        command=plan.command("differences"),
    shell:
        JOB


use rule differences as differences_locally with:
    wildcard_constraints:
        study=plan.studies_to_read(quick=True),
    localrule: True


rule theorem_table:
    """The levels' checks against the theorem, in one table."""
    input:
        plan.solutions,
    output:
        report("results/{study}/theorem.csv", category="{study}"),
    log:
        "logs/{study}/theorem_table.log",
    wildcard_constraints:
        study=plan.studies,
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=800,
        runtime=10,
    params:
        depends_on=plan.depends_on("theorem_table"),
        command=plan.command("theorem_table"),
    shell:
        JOB


rule sweep_tables:
    """The tables of a sweep's cases, one below another."""
    input:
        plan.of_cases("convergence.csv", "theorem.csv"),
    output:
        report("results/{study}/convergence.csv", category="{study}"),
        report("results/{study}/theorem.csv", category="{study}"),
    log:
        "logs/{study}/sweep_tables.log",
    wildcard_constraints:
        study=plan.sweeps,
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=800,
        runtime=10,
    params:
        depends_on=plan.depends_on("sweep_tables"),
        command=plan.command("sweep_tables"),
    shell:
        JOB


rule latex_table:
    """The errors and rates for a paper."""
    input:
        "results/{study}/convergence.csv",
    output:
        "results/{study}/convergence.tex",
    log:
        "logs/{study}/latex_table.log",
    wildcard_constraints:
        study=plan.studies_and_sweeps,
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=800,
        runtime=10,
    params:
        depends_on=plan.depends_on("latex_table"),
        command=plan.command("latex_table"),
    shell:
        JOB
