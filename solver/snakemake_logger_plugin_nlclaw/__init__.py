"""`snakemake --logger nlclaw`. Snakemake finds a plugin by this package's name."""

from nlclaw.pipeline.terminal import Terminal as LogHandler

__all__ = ["LogHandler"]
