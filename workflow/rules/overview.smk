rule page:
    """All the experiments on one page."""
    input:
        plan.everything(),
    output:
        "results/index.html",
    log:
        "logs/page.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=800,
        runtime=10,
    params:
        depends_on=plan.page_depends_on,
        command=plan.overview_command("page"),
        extras=plan.extras,
    shell:
        "{params.command} --extras {params.extras} --outputs {output:q} 2>&1 | tee {log:q}"


rule verify:
    """Fails if a table differs from the one in results/expected."""
    input:
        plan.tables(),
    log:
        "logs/verify.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=800,
        runtime=10,
    params:
        command=plan.overview_command("verify"),
    shell:
        "{params.command} 2>&1 | tee {log:q}"
