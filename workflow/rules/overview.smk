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
        depends_on=plan.depends_on("page"),
        command=plan.command("page"),
    shell:
        "{params.command} 2>&1 | tee {log:q}"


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
        command=plan.command("verify"),
    shell:
        "{params.command} 2>&1 | tee {log:q}"
