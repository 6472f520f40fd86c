CASES = JOB.replace("--threads", "--attempt {params.attempt} --threads")


rule solve_case:
    """A level of a case that is large enough for a job of its own."""
    output:
        "results/{run}/outcome.json",
    log:
        "logs/{run}/solve.log",
    wildcard_constraints:
        run=plan.large_levels_of_cases(),
    conda:
        ENVIRONMENT
    threads: plan.threads
    resources:
        mem_mb=plan.memory,
        runtime=plan.solving_minutes,
    params:
        depends_on=plan.depends_on("solve_case"),
        command=plan.command("solve_case"),
    shell:
        JOB


rule cases:
    """The other levels and the tables of those cases that are out of date."""
    input:
        plan.outcomes,
    output:
        "results/{study}/cases.json",
    log:
        "logs/{study}/cases.log",
    wildcard_constraints:
        study=plan.sweeps(quick=False),
    conda:
        ENVIRONMENT
    threads: plan.workers
    resources:
        mem_mb=plan.memory,
        runtime=plan.reading_minutes,
    params:
        depends_on=plan.depends_on("cases"),
        command=plan.command("cases"),
        attempt=plan.attempt("cases.json"),
    shell:
        CASES


use rule cases as cases_locally with:
    wildcard_constraints:
        study=plan.sweeps(quick=True),
    localrule: True


rule case_figures:
    """The figures and LaTeX tables of a sweep's cases, or of one, that are out of date."""
    input:
        plan.solved_cases,
    output:
        "results/{study}/drawn.json",
    log:
        "logs/{study}/case_figures.log",
    wildcard_constraints:
        study=plan.sweeps_and_cases(quick=False),
    conda:
        ENVIRONMENT
    threads: plan.workers
    resources:
        mem_mb=plan.memory,
        runtime=plan.reading_minutes,
    params:
        depends_on=plan.depends_on("case_figures"),
        command=plan.command("case_figures"),
        attempt=plan.attempt("drawn.json"),
    shell:
        CASES


use rule case_figures as case_figures_locally with:
    wildcard_constraints:
        study=plan.sweeps_and_cases(quick=True),
    localrule: True


rule case_file:
    """Lets any file of a case be a target or an input, though another job writes it."""
    input:
        plan.record_of,
    output:
        update("results/{file}"),
    log:
        "logs/{file}.log",
    wildcard_constraints:
        file=plan.files_of_cases(),
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        "touch -c {output:q}; test -e {output:q} ||"
        " (echo error: its case broke down, or it needs the key extras | tee {log:q}; exit 1)"


rule sweep_tables:
    """The tables of a sweep's cases, one below another."""
    input:
        "results/{study}/cases.json",
    output:
        report("results/{study}/convergence.csv", category="{study}"),
        report("results/{study}/theorem.csv", category="{study}"),
    log:
        "logs/{study}/sweep_tables.log",
    wildcard_constraints:
        study=plan.sweeps(),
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


rule sweep_diagnostics:
    """The same for their diagnostics."""
    input:
        "results/{study}/cases.json",
    output:
        report("results/{study}/diagnostics.csv", category="{study}"),
    log:
        "logs/{study}/sweep_diagnostics.log",
    wildcard_constraints:
        study=plan.sweeps(series=True),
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
