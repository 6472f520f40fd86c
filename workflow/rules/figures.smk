rule solution_figures:
    """The solution, σ and the kernels."""
    input:
        unpack(plan.stamp("draw", "solution_figures")),
        solutions=expand("results/{run}/solution.nc", run=drawn_runs),
    output:
        report("results/{study}/solution.png", category="{study}"),
        "results/{study}/solution.pdf",
        report("results/{study}/coefficients.png", category="{study}"),
        "results/{study}/coefficients.pdf",
    log:
        "logs/{study}/solution_figures.log",
    wildcard_constraints:
        study=one_of(large(STUDIES)),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=plan.resources.memory,
        runtime=plan.resources.reading_minutes,
    params:
        nlclaw=plan.command("draw"),
    shell:
        logged(
            "{params.nlclaw} figures.solution_figures --experiment {input.experiment:q}"
            " --input {input.solutions:q} --output {output:q}"
        )


use rule solution_figures as solution_figures_locally with:
    wildcard_constraints:
        study=one_of(small(STUDIES)),
    localrule: True


rule convergence_figure:
    """The errors of a study, or of all a sweep's cases."""
    input:
        unpack(plan.stamp("draw", "convergence_figure")),
        table="results/{study}/convergence.csv",
    output:
        report("results/{study}/convergence.png", category="{study}"),
        "results/{study}/convergence.pdf",
    log:
        "logs/{study}/convergence_figure.log",
    wildcard_constraints:
        study=one_of(EXPERIMENTS),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=800,
        runtime=10,
    params:
        nlclaw=plan.command("draw"),
    shell:
        logged(
            "{params.nlclaw} figures.convergence_figure --experiment {input.experiment:q}"
            " --input {input.table:q} --output {output:q}"
        )


rule theorem_figure:
    """Each check's measured value over its bound."""
    input:
        unpack(plan.stamp("draw", "theorem_figure")),
        table="results/{study}/theorem.csv",
    output:
        report("results/{study}/theorem.png", category="{study}"),
        "results/{study}/theorem.pdf",
    log:
        "logs/{study}/theorem_figure.log",
    wildcard_constraints:
        study=one_of(STUDIES),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=800,
        runtime=10,
    params:
        nlclaw=plan.command("draw"),
    shell:
        logged(
            "{params.nlclaw} figures.theorem_figure --experiment {input.experiment:q}"
            " --input {input.table:q} --output {output:q}"
        )


rule diagnostics_figure:
    """A panel for each ODE variable and each diagnostic."""
    input:
        unpack(plan.stamp("draw", "diagnostics_figure")),
        table="results/{study}/diagnostics.csv",
    output:
        report("results/{study}/diagnostics.png", category="{study}"),
        "results/{study}/diagnostics.pdf",
    log:
        "logs/{study}/diagnostics_figure.log",
    wildcard_constraints:
        study=one_of(plan.having("series_names", STUDIES)),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=800,
        runtime=10,
    params:
        nlclaw=plan.command("draw"),
    shell:
        logged(
            "{params.nlclaw} figures.diagnostics_figure --experiment {input.experiment:q}"
            " --input {input.table:q} --output {output:q}"
        )


rule own_figure:
    """One of the figures that the experiment's file asks for."""
    input:
        unpack(plan.stamp("draw", "own_figure")),
        shown=expand("results/{file}", file=shown_by_figure),
    output:
        report("results/{study}/figures/{figure}.png", category="{study}"),
        "results/{study}/figures/{figure}.pdf",
        "results/{study}/figures/{figure}.csv",
    log:
        "logs/{study}/figures/{figure}.log",
    wildcard_constraints:
        study=one_of(EXPERIMENTS),
        figure=one_of(figure for _, figure in OWN_FIGURES),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=plan.resources.memory,
        runtime=plan.resources.reading_minutes,
    params:
        nlclaw=plan.command("draw"),
    shell:
        logged(
            "{params.nlclaw} figures.own_figure --experiment {input.experiment:q}"
            " --input {input.shown:q} --output {output:q}"
        )


rule spacetime:
    """Optional: a one-dimensional solution over x and t."""
    input:
        unpack(plan.stamp("draw", "spacetime")),
        solution=expand("results/{run}/solution.nc", run=finest_run),
    output:
        report("results/{study}/spacetime.png", category="{study}"),
        "results/{study}/spacetime.pdf",
    log:
        "logs/{study}/spacetime.log",
    wildcard_constraints:
        study=one_of(ON_A_LINE),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=plan.resources.memory,
        runtime=plan.resources.reading_minutes,
    params:
        nlclaw=plan.command("draw"),
    shell:
        logged(
            "{params.nlclaw} figures.spacetime --experiment {input.experiment:q}"
            " --input {input.solution:q} --output {output:q}"
        )


rule animation:
    """Optional: the stored times, one after another."""
    input:
        unpack(plan.stamp("draw", "animation")),
        solution=expand("results/{run}/solution.nc", run=finest_run),
    output:
        report("results/{study}/animation.gif", category="{study}"),
    log:
        "logs/{study}/animation.log",
    wildcard_constraints:
        study=one_of(STUDIES),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=plan.resources.memory,
        runtime=plan.resources.reading_minutes,
    params:
        nlclaw=plan.command("draw"),
    shell:
        logged(
            "{params.nlclaw} figures.animation --experiment {input.experiment:q}"
            " --input {input.solution:q} --output {output:q}"
        )
