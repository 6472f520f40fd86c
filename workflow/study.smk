# file → mesh → solution → tables → figures → page.
#
# A rule's command names a function in nlclaw/pipeline/jobs/, and passes it the rule's files.
# `plan.stamp(STAGE, FUNCTION)` gives the experiment's file as an input. That counts as changed when
# its meaning for the stage has, or the stage's code, and not for a new comment or a new date.


envvars:
    plan.lock(),


report: "report/workflow.rst"


include: "rules/common.smk"
include: "rules/solve.smk"
include: "rules/tables.smk"
include: "rules/figures.smk"
include: "rules/sweeps.smk"
include: "rules/samples.smk"
include: "rules/fits.smk"
include: "rules/overview.smk"


plan.start(rules.page.output[0], RESULTS, FURTHER_RESULTS, ancient)


rule left_over:
    """Never runs. It keeps an outdated result that no rule makes anew from a rule of your own."""
    input:
        plan.if_still_true,
    output:
        "results/{file}",
    wildcard_constraints:
        file=plan.left_over(),
