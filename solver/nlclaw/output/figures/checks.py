"""The theorem's checks at a glance."""

import pandas as pd
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from nlclaw.output.figures.style import TEXT_WIDTH, Picture, new_figure, panels, rows_and_columns
from nlclaw.output.names import typeset
from nlclaw.output.tables import NOT_APPLICABLE

_VERDICTS = {
    "true": ("#cfe8d2", "holds (measured / bound)"),
    "false": ("#f29e94", "fails (in bold)"),
    NOT_APPLICABLE: ("#ececec", "does not apply"),
}
_LABELS = {
    "cfl": "CFL condition",
    "linf": r"$L^\infty$ bound",
    "bv": "BV bound",
    "time_continuity": "$L^1$ continuity in time",
    "entropy": "entropy inequality",
    "convolution_difference": r"lemma, $\mathcal{K}_1$",
    "convolution_second_difference": r"lemma, $\mathcal{K}_2$",
}


def draw_checks(title: str, table: pd.DataFrame) -> Picture:
    """Each check's measured value over its bound, level by level."""
    properties = list(table["property"].unique())
    levels = list(table["level"].unique())
    groups = list(table.groupby("component", sort=False))
    rows, columns = rows_and_columns(len(groups), 2 if len(levels) <= 5 else 1)
    with new_figure(title, TEXT_WIDTH, 0.4 + 2.5 * rows) as figure:
        grid = panels(figure, rows, columns, sharey=True).ravel()
        for axes, (component, checks) in zip(grid, groups, strict=False):
            verdicts = checks.pivot(index="property", columns="level", values="holds").loc[
                properties
            ]
            axes.imshow(
                [[to_rgb(_VERDICTS[v][0]) for v in row] for row in verdicts.to_numpy()],
                aspect="auto",
                interpolation="none",
            )
            for check in checks.to_dict("records"):
                ratio = check["measured"] / check["bound"] if check["bound"] else float("nan")
                text = (
                    "–"
                    if check["holds"] == NOT_APPLICABLE
                    else f"{ratio:z.3f}"
                    if ratio < 100
                    else f"{ratio:.0e}"
                )
                weight = "bold" if check["holds"] == "false" else "normal"
                row = properties.index(check["property"])
                axes.text(
                    check["level"], row, text, ha="center", va="center", fontsize=8, weight=weight
                )
            axes.set(title=typeset(str(component)), xlabel="level", xticks=levels)
            axes.set_yticks(
                range(len(properties)), [_LABELS.get(name, name) for name in properties]
            )
            axes.tick_params(length=0)
        for axes in grid[len(groups) :]:
            axes.remove()
        handles = [Patch(color=colour, label=label) for colour, label in _VERDICTS.values()]
        figure.legend(handles=handles, loc="outside lower center", ncols=3)
    return figure
