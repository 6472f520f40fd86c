"""One time step on a window of the mesh, as a program over two buffers per component.

First order: the velocities, then one sweep per axis, each from one buffer to the other.
Second order: Heun's two stages, in each of which all axes draw their fluxes from the same state.
"""

from typing import NamedTuple

import numpy as np

from nlclaw.arrays import Array
from nlclaw.runtime import arguments
from nlclaw.runtime.arguments import LANES, Faces
from nlclaw.runtime.cache import Loop
from nlclaw.runtime.program import Call, Phase, Program, task_count
from nlclaw.scheme.ghosts import ghost_calls
from nlclaw.scheme.model import Side
from nlclaw.scheme.setup import Coefficients, Setup
from nlclaw.scheme.storage import GHOSTS, Field, Workspace, lift
from nlclaw.scheme.velocities import Velocities
from nlclaw.scheme.window import Window, slices, window_boundary

NEGLIGIBLE = 1e-30
"""Smaller values, relative to the data, become zero: no subnormals, and a compact support."""
EXCESSIVE = 1e12


class Records(NamedTuple):
    """What the loops note as they go, for each component and axis."""

    crossings: Array
    """Mass through the boundary: net outflow, and the unsigned amounts at the low and high side."""
    speeds: Array
    """The largest |ν|."""

    def plus(self, other: "Records") -> "Records":
        return Records(self.crossings + other.crossings, np.maximum(self.speeds, other.speeds))


class Stepper:
    def __init__(self, setup: Setup, window: Window, threads: int) -> None:
        self.setup, self.window, self.threads = setup, window, threads
        self.shape = [len(cells) for cells in window]
        self.boundary = window_boundary(setup, window)
        components, axes = setup.problem.components, range(len(window))
        self.clock = np.array([float(setup.time_step), 1.0])
        self.buffers = [[Field(self.shape) for _ in components] for _ in range(2)]
        distinct = {c.sigma: k for c, k in zip(components, setup.coefficients, strict=True)}
        sigmas = {
            sigma: self._sigma_field(coefficients) for sigma, coefficients in distinct.items()
        }
        self.sigmas = [sigmas[component.sigma] for component in components]
        self._velocity_fields = {
            (axis, nu): Field(self.shape) for axis in axes for nu in setup.problem.velocities(axis)
        }
        self._tasks = task_count(self.buffers[0][0].cells.size)
        self._tallies = np.zeros((len(components), len(axes), self._tasks * LANES))
        self._alternates = setup.scheme.order == 1 and len(axes) % 2 == 1
        self._workspace = Workspace()
        self.velocities = [self._velocities(0)]
        if setup.scheme.order == 2:
            self.velocities.append(self._velocities(1))
            self.program = Program([*self._heun_stage(0), *self._heun_stage(1)])
        elif self._alternates:
            self.velocities.append(self._velocities(1))
            self.program = Program(self._split_step(0), self._split_step(1))
        else:
            self.program = Program(self._split_step(0))

    def buffer_at(self, step: int) -> int:
        """Which buffer holds the state after that many steps."""
        return step % 2 * self._alternates

    def state(self, step: int) -> list[Array]:
        """Views with the problem's own number of axes."""
        unlift = (0,) * (3 - len(self.shape))
        return [field.cells[unlift] for field in self.buffers[self.buffer_at(step)]]

    def lifted_axis(self, axis: int) -> int:
        return axis + 3 - len(self.shape)

    def velocity(self, component: int, axis: int) -> Field:
        return self._velocity_fields[axis, self.setup.problem.components[component].velocity[axis]]

    def faces(self, component: int, axis: int, buffer: int) -> Faces:
        return Faces(
            self.buffers[buffer][component].cells,
            self.sigmas[component].cells,
            self.velocity(component, axis).cells,
            self.lifted_axis(axis),
            self.setup.coefficients[component].fluxes[axis].data,
        )

    def flux_options(self, component: int, axis: int) -> tuple[str, str, bool]:
        coefficients = self.setup.coefficients[component]
        return self.setup.scheme.flux, coefficients.fluxes[axis].source, coefficients.sigma_varies

    def take_records(self) -> Records:
        """What was noted since the last call."""
        tallies = self._tallies.reshape(*self._tallies.shape[:2], self._tasks, LANES).sum(axis=2)
        crossings = tallies[..., : arguments.THROUGH_HIGH_SIDE + 1] * self.setup.mesh.cell_volume
        self._tallies[...] = 0
        peaks = dict.fromkeys(self._velocity_fields, 0.0)
        for velocities in self.velocities:
            for key, call in velocities.calls.items():
                peaks[key] = max(peaks[key], call.peaks.max())
                call.peaks[...] = 0
        components = self.setup.problem.components
        return Records(
            crossings, np.array([[peaks[k] for k in enumerate(c.velocity)] for c in components])
        )

    def split_sweep(self, axis: int, source: int) -> list[Phase]:
        """The first-order sweep along one axis, from the buffer `source` to the other."""
        return self._sweep(axis, source, 1 - source, (source, source), 1.0)

    def _split_step(self, buffer: int) -> list[Phase]:
        sweeps = (self.split_sweep(axis, (buffer + axis) % 2) for axis in range(len(self.shape)))
        return [*self.velocities[buffer].phases, *(phase for sweep in sweeps for phase in sweep)]

    def _heun_stage(self, stage: int) -> list[Phase]:
        """U¹ = U − ΣλΔF(U) into buffer 1, and then (U + U¹ − ΣλΔF(U¹))/2 back into buffer 0."""
        phases, target = list(self.velocities[stage].phases), 1 - stage
        for axis in range(len(self.shape)):
            blend = (target, target) if axis else (0, stage)
            phases += self._sweep(axis, stage, target, blend, 0.5 if stage else 1.0)
        return phases

    def _sweep(
        self, axis: int, source: int, target: int, blend: tuple[int, int], weight: float
    ) -> list[Phase]:
        setup, order = self.setup, self.setup.scheme.order
        ghosts, updates = [], []
        for index, component in enumerate(setup.problem.components):
            field, scale = self.buffers[source][index], setup.coefficients[index].scale
            ghosts += ghost_calls(
                field, self.lifted_axis(axis), self.boundary[axis], component.name, order
            )
            updates.append(
                Call(
                    Loop("sweeps.sweep", (*self.flux_options(index, axis), order)),
                    self.buffers[target][index].cells,
                    self.faces(index, axis, source),
                    tuple(self.buffers[buffer][index].cells for buffer in blend),
                    weight * setup.mesh_ratios[axis],
                    self.clock,
                    NEGLIGIBLE * scale,
                    EXCESSIVE * scale,
                    self._tallies[index, axis],
                    tasks=self._tasks,
                    label=(index, axis, source),
                )
            )
        return [ghosts, updates]

    def _velocities(self, buffer: int) -> Velocities:
        stage = float(buffer if self.setup.scheme.order == 2 else 0)
        state = self.buffers[buffer]
        self._workspace.rewind()
        return Velocities(
            self.setup,
            self.window,
            state,
            self._velocity_fields,
            self.clock,
            stage,
            self._workspace,
        )

    def _sigma_field(self, coefficients: Coefficients) -> Field:
        """Outside, σ is that of the last cell, or wraps around. A constant σ takes one cell."""
        if not coefficients.sigma_varies:
            field = Field([1])
            field.cells[...] = coefficients.sigma_range[0]
            return field
        field = Field(self.shape)
        field.cells[...] = lift(coefficients.sigma[slices(self.window)])
        for axis, (low, _) in enumerate(self.boundary):
            side = low if low.rule == "periodic" else Side("outflow")
            for call in ghost_calls(field, self.lifted_axis(axis), (side, side), "", GHOSTS):
                call.run()
        return field
