rule differences:
    """The differences between the levels, and their rates."""
    input:
        plan.inputs("differences"),
    output:
        report("results/{study}/convergence.csv", category="{study}"),
    log:
        "logs/{study}/differences.log",
    wildcard_constraints:
        study=plan.studies(quick=False),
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
        study=plan.studies(quick=True),
    localrule: True


rule theorem_table:
    """The levels' checks against the theorem, in one table."""
    input:
        plan.inputs("theorem_table"),
    output:
        report("results/{study}/theorem.csv", category="{study}"),
    log:
        "logs/{study}/theorem_table.log",
    wildcard_constraints:
        study=plan.studies(),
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


rule diagnostics_table:
    """The ODE variables and the diagnostics over time."""
    input:
        plan.inputs("diagnostics_table"),
    output:
        report("results/{study}/diagnostics.csv", category="{study}"),
    log:
        "logs/{study}/diagnostics_table.log",
    wildcard_constraints:
        study=plan.studies("diagnostics_table"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=800,
        runtime=10,
    params:
        depends_on=plan.depends_on("diagnostics_table"),
        command=plan.command("diagnostics_table"),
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
        study=plan.experiments(),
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
