rule differences:
    """The differences between the levels, and their rates."""
    input:
        unpack(plan.stamp("measure", "differences")),
        solutions=expand("results/{run}/{file}", run=runs_with_references, file=compared_file),
    output:
        report("results/{study}/convergence.csv", category="{study}"),
    log:
        "logs/{study}/differences.log",
    wildcard_constraints:
        study=one_of(large(STUDIES)),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=plan.resources.memory,
        runtime=plan.resources.reading_minutes,
    params:
        nlclaw=plan.command("measure"),
    shell:
        logged(
            "{params.nlclaw} tables.differences --experiment {input.experiment:q}"
            " --input {input.solutions:q} --output {output:q}"
        )


use rule differences as differences_locally with:
    wildcard_constraints:
        study=one_of(small(STUDIES)),
    localrule: True


rule theorem_table:
    """The levels' checks against the theorem, in one table."""
    input:
        unpack(plan.stamp("measure", "theorem_table")),
        solutions=expand("results/{run}/solution.nc", run=runs),
    output:
        report("results/{study}/theorem.csv", category="{study}"),
    log:
        "logs/{study}/theorem_table.log",
    wildcard_constraints:
        study=one_of(STUDIES),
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
            "{params.nlclaw} tables.theorem_table --experiment {input.experiment:q}"
            " --input {input.solutions:q} --output {output:q}"
        )


rule diagnostics_table:
    """The ODE variables and the diagnostics over time."""
    input:
        unpack(plan.stamp("measure", "diagnostics_table")),
        solutions=expand("results/{run}/solution.nc", run=runs),
    output:
        report("results/{study}/diagnostics.csv", category="{study}"),
    log:
        "logs/{study}/diagnostics_table.log",
    wildcard_constraints:
        study=one_of(plan.having("series_names", STUDIES)),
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
            "{params.nlclaw} tables.diagnostics_table --experiment {input.experiment:q}"
            " --input {input.solutions:q} --output {output:q}"
        )


rule latex_table:
    """The errors and rates for a paper."""
    input:
        unpack(plan.stamp("typeset", "latex_table")),
        table="results/{study}/convergence.csv",
    output:
        "results/{study}/convergence.tex",
        "results/{study}/convergence-tabular.tex",
    log:
        "logs/{study}/latex_table.log",
    wildcard_constraints:
        study=one_of(EXPERIMENTS),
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
            "{params.nlclaw} typesetting.latex_table --experiment {input.experiment:q}"
            " --input {input.table:q} --output {output:q}"
        )


rule timing:
    """The processor time of each level, for the figures that plot errors against it."""
    input:
        unpack(plan.stamp("measure", "timing")),
        table="results/{study}/convergence.csv",
    output:
        "results/{study}/timing.csv",
    log:
        "logs/{study}/timing.log",
    wildcard_constraints:
        study=one_of(EXPERIMENTS),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=plan.resources.memory,
        runtime=plan.resources.timing_minutes,
    params:
        nlclaw=plan.command("measure"),
    shell:
        logged(
            "{params.nlclaw} timing.timing --experiment {input.experiment:q}"
            " --input {input.table:q} --output {output:q}"
        )
