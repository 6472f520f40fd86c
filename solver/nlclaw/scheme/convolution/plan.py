"""The choice of a method for each kernel."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from nlclaw.errors import InputError, warn
from nlclaw.scheme.convolution.coarse import coarsest_grid
from nlclaw.scheme.convolution.direct import DirectSum
from nlclaw.scheme.convolution.fourier import FourierSum
from nlclaw.scheme.convolution.method import Method
from nlclaw.scheme.convolution.running import DEGREES, running_sums
from nlclaw.scheme.convolution.stencils import Stencils, folded, kernel_stencils, neighbour_stencils
from nlclaw.scheme.mesh import Mesh
from nlclaw.scheme.model import NEIGHBOUR_MEAN, Discretisation, Kernel, Problem
from nlclaw.scheme.storage import lifted

# Below this many nanoseconds per cell, no approximation could win.
_CHEAP = 3.0


@dataclass(frozen=True)
class Plan:
    method: Method
    axes: tuple[int, ...]
    """The problem's axes along whose faces the method gives results, in order."""
    norm: float
    """‖k‖₁ as the mesh sees it: the sum of the weights' magnitudes."""


def plan_convolutions(problem: Problem, scheme: Discretisation, mesh: Mesh) -> dict[str, Plan]:
    """A plan for each kernel that a velocity uses."""
    uses: dict[str, dict[int, None]] = {}
    for axis in range(len(problem.axes)):
        for velocity in problem.velocities(axis):
            for convolution in velocity.convolutions:
                uses.setdefault(convolution.name, {})[axis] = None
    plans = {}
    for name in sorted(uses):
        axes = tuple(uses[name])
        if name == NEIGHBOUR_MEAN:
            plans[name] = Plan(DirectSum(neighbour_stencils(len(problem.axes), axes)), axes, 1.0)
            continue
        kernel = problem.kernel(name)
        faces = kernel_stencils(kernel, mesh, scheme.kernel_quadrature, axes)
        norms = [float(abs(weights).sum()) for weights in faces.weights]
        if kernel.integral and not all(norms):
            cause = "no point of it falls on the support; use kernel_quadrature: average"
            warn(f"the kernel {name} vanishes on level {mesh.level}: {cause}")
        methods = _candidates(kernel, faces, axes, problem, scheme, mesh)
        best = min(methods, key=lambda method: method.cost(lifted(mesh.shape, 1)))
        plans[name] = Plan(best, axes, max(norms))
    return plans


def _candidates(
    kernel: Kernel,
    faces: Stencils,
    axes: tuple[int, ...],
    problem: Problem,
    scheme: Discretisation,
    mesh: Mesh,
) -> Iterator[Method]:
    shape, tolerance = lifted(mesh.shape, 1), scheme.convolution_tolerance
    periodic = lifted([low.rule == "periodic" for low, _ in problem.boundary], False)
    compact = folded(faces, shape, periodic)
    direct = DirectSum(compact)
    yield from (direct, FourierSum(compact))
    is_cheap = direct.cost(shape) < _CHEAP * math.prod(shape)
    if not tolerance or is_cheap or not all(weights.any() for weights in compact.weights):
        return
    if len(mesh.axes) == 1:
        fits = (running_sums(compact, degree, tolerance) for degree in DEGREES)
        yield from filter(None, fits)
    try:
        centres = kernel_stencils(kernel, mesh, scheme.kernel_quadrature, [None])
    except InputError:
        return  # The kernel is singular at a centre, which only the coarse grid would sample.
    lifted_axes = [axis + 3 - len(mesh.axes) for axis in axes]
    if grid := coarsest_grid(centres, faces, lifted_axes, shape, tolerance):
        yield grid
