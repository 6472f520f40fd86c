"""σ and the kernels."""

import numpy as np
from matplotlib.axes import Axes

from nlclaw.errors import shortened
from nlclaw.formulas.expression import ONE, apply, constant
from nlclaw.formulas.numerics.extremes import Box
from nlclaw.output.figures.style import (
    COLOUR_MAP,
    TEXT_WIDTH,
    Picture,
    new_figure,
    panels,
    rows_and_columns,
)
from nlclaw.output.names import typeset
from nlclaw.problem.model.equations import Problem
from nlclaw.problem.model.profiles import Profile, at_points
from nlclaw.support.arrays import Array


def draw_coefficients(title: str, problem: Problem) -> Picture:
    """A panel for each distinct σ and each kernel. σ ≡ 1 gets one only if there is no other."""
    sharing: dict[Profile, list[str]] = {}
    for component in problem.components:
        sharing.setdefault(component.sigma, []).append(component.name)
    if problem.kernels or len(sharing) > 1:
        sharing.pop(ONE, None)
    plots = [
        (rf"$\sigma$ of {', '.join(map(typeset, names))}", sigma, problem.box, False)
        for sigma, names in sharing.items()
    ]
    for kernel in problem.kernels:
        formula = apply("divide", kernel.formula, constant(kernel.divisor))
        plots.append(
            (
                shortened(f"kernel {typeset(kernel.name)}"),
                formula,
                kernel.box,
                True,
            )
        )
    rows, columns = rows_and_columns(len(plots), 3)
    with new_figure(title, TEXT_WIDTH * (0.6 if columns == 1 else 1), 2.4 * rows) as figure:
        grid = panels(figure, rows, columns).ravel()
        for axes, (name, profile, box, is_kernel) in zip(grid, plots, strict=False):
            axes.set(title=name, xlabel=typeset(next(iter(box))))
            if len(box) == 1:
                _curve(axes, profile, box, is_kernel)
            else:
                _surface(axes, profile, box)
        for axes in grid[len(plots) :]:
            axes.remove()
    return figure


def _curve(axes: Axes, profile: Profile, box: Box, zero_outside: bool) -> None:
    ((name, (low, high)),) = box.items()
    x = np.linspace(low, high, 4001)
    values = _without_poles(at_points(profile, {name: x}))
    if zero_outside:
        margin = 0.15 * (high - low)
        x = np.concatenate([[low - margin, low], x, [high, high + margin]])
        values = np.pad(values, 2)
    axes.plot(x, values, color="black")
    axes.update_datalim([(low, 0)])
    axes.margins(x=0)


def _surface(axes: Axes, profile: Profile, box: Box) -> None:
    """Three dimensions are cut at the place, of a few along the last, where they vary most."""
    across, up, *depth = box
    points = {axis: np.linspace(*box[axis], 9 if axis in depth else 301) for axis in box}
    cuts = _without_poles(at_points(profile, points)).reshape(301, 301, -1)
    chosen = np.ptp(cuts, axis=(0, 1)).argmax()
    values = cuts[..., chosen]
    image = axes.imshow(
        values.T, COLOUR_MAP, origin="lower", extent=(*box[across], *box[up]), aspect="auto"
    )
    cut = (f"{typeset(axis)} = ${points[axis][chosen]:zg}$" for axis in depth)
    axes.set_ylabel(", at ".join([typeset(up), *cut]))
    axes.set_box_aspect(float(np.clip(np.ptp(box[up]) / np.ptp(box[across]), 0.3, 1.5)))
    if values.min() == values.max():
        image.set_visible(False)
        axes.text(0.5, 0.5, f"{values.min():zg} throughout", ha="center", transform=axes.transAxes)
    else:
        axes.figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.05, 1)))


def _without_poles(values: Array) -> Array:
    """A singular kernel is cut off at what all but its hundredth part stay within."""
    if np.isfinite(values).all():
        return values
    low, high = np.quantile(values[np.isfinite(values)], [0.005, 0.995])
    return np.nan_to_num(values, nan=(low + high) / 2).clip(low, high)
