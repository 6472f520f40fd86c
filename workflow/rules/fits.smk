rule fit_start:
    """A search on level 0, from one of the starts."""
    input:
        unpack(plan.stamp("fit", "fit_start")),
    output:
        "results/{batch}.json",
    log:
        "logs/{batch}.log",
    wildcard_constraints:
        batch=one_of(start for study in FITTED for start in starts_of(study)),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=plan.resources.memory,
        runtime=plan.resources.fitting_minutes,
    params:
        nlclaw=plan.command("fit"),
    shell:
        logged(
            "{params.nlclaw} fitting.fit_start --experiment {input.experiment:q}"
            " --output {output:q}"
        )


rule fit_level:
    """The fitted values on one level."""
    input:
        unpack(plan.stamp("fit", "fit_level")),
        searches=expand("results/{search}.json", search=earlier_searches),
    output:
        "results/{run}/fit.json",
    log:
        "logs/{run}/fit.log",
    wildcard_constraints:
        run=one_of(run for study in FITTED for run in catalog.own_runs(study)),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=plan.resources.memory,
        runtime=plan.resources.fitting_minutes,
    params:
        nlclaw=plan.command("fit"),
    shell:
        logged(
            "{params.nlclaw} fitting.fit_level --experiment {input.experiment:q}"
            " --input {input.searches:q} --output {output:q}"
        )


rule fit_table:
    """The fitted values of all the levels, with their standard errors."""
    input:
        unpack(plan.stamp("measure", "fit_table")),
        searches=expand("results/{run}/fit.json", run=runs),
    output:
        report("results/{study}/fit.csv", category="{study}"),
        "results/{study}/fit.json",
    log:
        "logs/{study}/fit_table.log",
    wildcard_constraints:
        study=one_of(FITTED),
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
            "{params.nlclaw} fitting.fit_table --experiment {input.experiment:q}"
            " --input {input.searches:q} --output {output:q}"
        )


rule misfit:
    """The model against the measurements, as a table and as a figure."""
    input:
        unpack(plan.stamp("draw", "misfit")),
        searches=expand("results/{run}/fit.json", run=fitted_runs),
    output:
        report("results/{study}/misfit.csv", category="{study}"),
        "results/{study}/misfit.json",
        report("results/{study}/misfit.png", category="{study}"),
        "results/{study}/misfit.pdf",
    log:
        "logs/{study}/misfit.log",
    wildcard_constraints:
        study=one_of(MEASURED),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=plan.resources.memory,
        runtime=plan.resources.timing_minutes,
    params:
        nlclaw=plan.command("draw"),
    shell:
        logged(
            "{params.nlclaw} figures.misfit --experiment {input.experiment:q}"
            " --input {input.searches:q} --output {output:q}"
        )


rule sweep_fits:
    """The fits of a sweep's cases, one below another."""
    input:
        unpack(plan.stamp("measure", "sweep_fits")),
        tables=expand("results/{case}/fit.csv", case=cases_of),
    output:
        report("results/{study}/fit.csv", category="{study}"),
    log:
        "logs/{study}/sweep_fits.log",
    wildcard_constraints:
        study=one_of(sweeps_within(FITTED)),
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
            "{params.nlclaw} fitting.sweep_fits --experiment {input.experiment:q}"
            " --input {input.tables:q} --output {output:q}"
        )


rule sweep_misfits:
    """The same for their misfits."""
    input:
        unpack(plan.stamp("draw", "sweep_misfits")),
        tables=expand("results/{case}/misfit.csv", case=cases_of),
    output:
        report("results/{study}/misfit.csv", category="{study}"),
    log:
        "logs/{study}/sweep_misfits.log",
    wildcard_constraints:
        study=one_of(sweeps_within(MEASURED)),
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
            "{params.nlclaw} fitting.sweep_misfits --experiment {input.experiment:q}"
            " --input {input.tables:q} --output {output:q}"
        )
