rule tidy:
    """Removes the results that are no longer true. The first job of any run does so too."""
    input:
        experiment=lambda wildcards: plan.sources(),
    log:
        "logs/tidy.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=800,
        runtime=10,
    params:
        nlclaw=plan.command(),
    shell:
        logged("{params.nlclaw} tidy --experiment {input.experiment:q}")


rule page:
    """All the experiments on one page."""
    input:
        unpack(plan.stamp("show", "page")),
        results=RESULTS,
    output:
        "results/index.html",
    log:
        "logs/page.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=800,
        runtime=10,
    params:
        nlclaw=plan.command("show"),
    shell:
        logged(
            "{params.nlclaw} overview.page --experiment {input.experiment:q}"
            " --input {input.results:q} --output {output:q}"
        )


rule verify:
    """Fails if a table differs from the one in results/expected."""
    input:
        experiment=lambda wildcards: plan.sources(),
        tables=expand("results/{study}/convergence.csv", study=EXPERIMENTS),
    log:
        "logs/verify.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=800,
        runtime=10,
    params:
        nlclaw=plan.command(),
        # Room for another processor, and for another choice of the convolution's method.
        of_errors=1e-4,
        of_rates=5e-4,
    shell:
        logged(
            "{params.nlclaw} verify --experiment {input.experiment:q}"
            " --input {input.tables:q} --tolerances {params.of_errors} {params.of_rates}"
        )


rule nlclaw_archive:
    """The study for a referee, as `nlclaw archive` asks for it."""
    input:
        experiment=lambda wildcards: plan.sources(),
        tables=TABLES,
        typeset=[file for file in RESULTS if file.endswith(".tex")],
    log:
        "logs/archive.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        nlclaw=plan.command(),
        output=os.environ.get(ARCHIVE, "archive.zip"),
    shell:
        logged(
            "{params.nlclaw} archive --experiment {input.experiment:q}"
            " --input {input.tables:q} --output {params.output:q}"
        )
