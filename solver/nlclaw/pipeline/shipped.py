"""Where the workflow, the profiles and the shipped experiments are."""

from nlclaw.fingerprints import PACKAGE

# A wheel carries them inside the package; in a checkout they are at its root.
SHIPPED = PACKAGE / "shipped" if (PACKAGE / "shipped").is_dir() else PACKAGE.parents[1]
WORKFLOW = SHIPPED / "workflow" / "study.smk"
