rule sample_batch:
    """Some of the samples of one level."""
    input:
        unpack(plan.stamp("solve", "sample_batch")),
    output:
        "results/{batch}.nc",
    log:
        "logs/{batch}.log",
    wildcard_constraints:
        batch=one_of(sample_batches(quick=False)),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=plan.resources.memory,
        runtime=plan.resources.sampling_minutes,
    params:
        nlclaw=plan.command("solve"),
    shell:
        logged(
            "{params.nlclaw} samples.sample_batch --experiment {input.experiment:q}"
            " --output {output:q}"
        )


use rule sample_batch as sample_batch_locally with:
    wildcard_constraints:
        batch=one_of(sample_batches(quick=True)),
    localrule: True


rule samples_table:
    """Each sample's parameters and diagnostics, and why it failed if it did."""
    input:
        unpack(plan.stamp("measure", "samples_table")),
        samples=expand("results/{batch}.nc", batch=samples_of),
    output:
        report("results/{study}/samples.csv", category="{study}"),
    log:
        "logs/{study}/samples_table.log",
    wildcard_constraints:
        study=one_of(SAMPLED),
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
            "{params.nlclaw} samples.samples_table --experiment {input.experiment:q}"
            " --input {input.samples:q} --output {output:q}"
        )


rule statistics:
    """The mean, the deviation and the quantiles of one level's samples."""
    input:
        unpack(plan.stamp("measure", "statistics")),
        samples=expand("results/{batch}.nc", batch=samples_of),
        # It comes first, since it tells of the samples that have failed.
        table=expand("results/{study}/samples.csv", study=experiment_of),
    output:
        "results/{run}/statistics.nc",
    log:
        "logs/{run}/statistics.log",
    wildcard_constraints:
        run=one_of(catalog.runs(SAMPLED)),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=plan.resources.memory,
        runtime=60,
    params:
        nlclaw=plan.command("measure"),
    shell:
        logged(
            "{params.nlclaw} samples.statistics --experiment {input.experiment:q}"
            " --input {input.samples:q} {input.table:q} --output {output:q}"
        )


rule statistics_figure:
    """The mean, with the band that holds 90 % of the samples."""
    input:
        unpack(plan.stamp("draw", "statistics_figure")),
        statistics=expand("results/{run}/statistics.nc", run=finest_run),
    output:
        report("results/{study}/statistics.png", category="{study}"),
        "results/{study}/statistics.pdf",
    log:
        "logs/{study}/statistics_figure.log",
    wildcard_constraints:
        study=one_of(SAMPLED),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=plan.resources.memory,
        runtime=10,
    params:
        nlclaw=plan.command("draw"),
    shell:
        logged(
            "{params.nlclaw} figures.statistics_figure --experiment {input.experiment:q}"
            " --input {input.statistics:q} --output {output:q}"
        )
