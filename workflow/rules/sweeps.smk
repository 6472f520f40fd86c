rule solve_case:
    """A level of a case that is large enough for a job of its own, or is given as data."""
    input:
        unpack(plan.stamp("solve", "solve_case")),
        given=lambda wildcards: plan.given_files(wildcards.run),
    output:
        "results/{run}/outcome.json",
    log:
        "logs/{run}/solve.log",
    wildcard_constraints:
        run=one_of(LARGE_RUNS_OF_CASES),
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
            "{params.nlclaw} solving.solve_case --experiment {input.experiment:q}"
            " --output {output:q} --threads {threads}"
        )


rule solve_batch:
    """The small levels of several cases. Starting Python takes longer than one of them."""
    input:
        unpack(plan.stamp("solve", "solve_batch")),
    output:
        "results/{batch}/outcome.json",
    log:
        "logs/{batch}/solve.log",
    wildcard_constraints:
        batch=one_of(batches_of(large(SWEEPS))),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=plan.resources.memory,
        runtime=plan.resources.solving_minutes,
    params:
        nlclaw=plan.command("solve"),
        runs=small_runs,
    shell:
        logged(
            "{params.nlclaw} solving.solve_batch --experiment {input.experiment:q}"
            " --runs {params.runs:q} --output {output:q}"
        )


use rule solve_batch as solve_batch_locally with:
    wildcard_constraints:
        batch=one_of(batches_of(small(SWEEPS))),
    localrule: True


rule cases:
    """The tables of each case, and a note of those that broke down."""
    input:
        unpack(plan.stamp("measure", "cases")),
        outcomes=expand("results/{job}/outcome.json", job=solving_jobs),
    output:
        "results/{study}/cases.json",
    log:
        "logs/{study}/cases.log",
    wildcard_constraints:
        study=one_of(large(SWEEPS)),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=plan.resources.memory,
        runtime=plan.resources.reading_minutes,
    params:
        nlclaw=plan.command("measure"),
    shell:
        logged(
            "{params.nlclaw} tables.cases --experiment {input.experiment:q}"
            " --input {input.outcomes:q} --output {output:q}"
        )


use rule cases as cases_locally with:
    wildcard_constraints:
        study=one_of(small(SWEEPS)),
    localrule: True


rule case_figures:
    """The figures and LaTeX tables of a batch of cases, of one case, or of all."""
    input:
        unpack(plan.stamp("draw", "case_figures")),
        cases=expand("results/{sweep}/cases.json", sweep=experiment_of),
    output:
        "results/{batch}/drawn.json",
    log:
        "logs/{batch}/case_figures.log",
    wildcard_constraints:
        batch=one_of(groups_of_cases(large(SWEEPS))),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=plan.resources.memory,
        runtime=plan.resources.reading_minutes,
    params:
        nlclaw=plan.command("draw"),
    shell:
        logged(
            "{params.nlclaw} figures.case_figures --experiment {input.experiment:q}"
            " --input {input.cases:q} --output {output:q}"
        )


use rule case_figures as case_figures_locally with:
    wildcard_constraints:
        batch=one_of(groups_of_cases(small(SWEEPS))),
    localrule: True


rule case_file:
    """Lets any file of a case be a target or an input, though another job writes it."""
    input:
        unpack(stamp_and_record_of_file),
    output:
        update("results/{study}/{file}"),
    log:
        "logs/{study}/{file}.log",
    wildcard_constraints:
        study=one_of(FOLDERS_OF_CASES),
        file=rf"level-\d+/(?:mesh|solution)\.nc|{one_of(OF_EACH_CASE)}",
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        "touch -c {output:q}; test -e {output:q} ||"
        " (echo error: {output:q} is not made: its case broke down, or has no such result"
        " | tee {log:q}; exit 1)"


rule sweep_tables:
    """The tables of a sweep's cases, one below another."""
    input:
        unpack(plan.stamp("measure", "sweep_tables")),
        cases="results/{study}/cases.json",
    output:
        report("results/{study}/convergence.csv", category="{study}"),
        report("results/{study}/theorem.csv", category="{study}"),
    log:
        "logs/{study}/sweep_tables.log",
    wildcard_constraints:
        study=one_of(SWEEPS),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=800,
        runtime=10,
    params:
        nlclaw=plan.command("measure"),
    shell:
        logged(
            "{params.nlclaw} tables.sweep_tables --experiment {input.experiment:q}"
            " --input {input.cases:q} --output {output:q}"
        )


rule sweep_diagnostics:
    """The same for their diagnostics."""
    input:
        unpack(plan.stamp("measure", "sweep_diagnostics")),
        cases="results/{study}/cases.json",
    output:
        report("results/{study}/diagnostics.csv", category="{study}"),
    log:
        "logs/{study}/sweep_diagnostics.log",
    wildcard_constraints:
        study=one_of(plan.having("series_names", SWEEPS)),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=800,
        runtime=10,
    params:
        nlclaw=plan.command("measure"),
    shell:
        logged(
            "{params.nlclaw} tables.sweep_diagnostics --experiment {input.experiment:q}"
            " --input {input.cases:q} --output {output:q}"
        )


rule comparison:
    """The values of one swept key side by side, as a paper prints them."""
    input:
        unpack(plan.stamp("typeset", "comparison")),
        table="results/{study}/convergence.csv",
    output:
        report("results/{study}/comparison.csv", category="{study}"),
        "results/{study}/comparison.tex",
        "results/{study}/comparison-tabular.tex",
    log:
        "logs/{study}/comparison.log",
    wildcard_constraints:
        study=one_of(WITH_COLUMNS),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=800,
        runtime=10,
    params:
        nlclaw=plan.command("typeset"),
    shell:
        logged(
            "{params.nlclaw} typesetting.comparison --experiment {input.experiment:q}"
            " --input {input.table:q} --output {output:q}"
        )
