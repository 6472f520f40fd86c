"""The first-order scheme in plain loops, sharing no code with the solver.

It reads the same dictionary as `nlclaw.load`, as long as every key is spelled out.
"""

import functools
import itertools
import math
from fractions import Fraction

import numpy as np

FUNCTIONS = {name: getattr(math, name) for name in ("sin", "cos", "exp", "tanh", "sqrt", "pi")}
FUNCTIONS["where"] = lambda condition, a, b: a if condition else b
GAUSS = list(zip(*np.polynomial.legendre.leggauss(3), strict=True))
# Where each flux of the random problems has an extremum.
TURNING_POINTS = {
    "u": [],
    "u**2/2": [0.0],
    "u*(1 - u)": [0.5],
    "u*(u - 0.6)**2": [0.2, 0.6],
    "min(u, 0.6 - u/2)": [0.4],
    "sin(6*u)/6": [(k + 0.5) * math.pi / 6 for k in range(-8, 8)],
}


@functools.cache
def compiled(formula):
    return compile(str(formula), "formula", "eval")


def value(formula, **names):
    return eval(compiled(formula), FUNCTIONS | names)


class Naive:
    def __init__(self, data):
        self.data, self.scheme = data, data["scheme"]
        self.axes = list(data["domain"])
        self.dx = [Fraction(data["mesh"]["dx"][axis]) for axis in self.axes]
        on_nodes = data["mesh"]["layout"] == "nodes"
        self.first, self.shape, self.repeats = [], [], []
        for axis, dx in zip(self.axes, self.dx, strict=True):
            low, high = map(Fraction, data["domain"][axis])
            self.first.append(low if on_nodes else low + dx / 2)
            self.repeats.append(on_nodes and data["boundary"][axis][0] == "periodic")
            self.shape.append(int((high - low) / dx) + on_nodes - self.repeats[-1])
        self.dt = Fraction(self.scheme["lambda"]) * min(self.dx)
        self._weights = {}

    def solve(self):
        state = {name: np.zeros(self.shape) for name in self.data["components"]}
        for name, cell in itertools.product(state, np.ndindex(*self.shape)):
            state[name][cell] = value(self.data["components"][name]["initial"], **self.place(cell))
        time, end = Fraction(0), Fraction(self.data["time"]["end"])
        while time < end:
            step = min(self.dt, end - time)
            state, time = self.step(state, float(time), step), time + step
        padding = [(0, int(repeats)) for repeats in self.repeats]
        return {name: np.pad(values, padding, mode="wrap") for name, values in state.items()}

    def place(self, cell, face_axis=None):
        return {
            axis: float(self.first[a] + (cell[a] - Fraction(a == face_axis, 2)) * self.dx[a])
            for a, axis in enumerate(self.axes)
        }

    def side(self, cell, a):
        return self.data["boundary"][self.axes[a]][cell[a] >= 0]

    def nearest_inside(self, cell):
        return tuple(
            i % n if self.side(cell, a) == "periodic" else min(max(i, 0), n - 1)
            for a, (i, n) in enumerate(zip(cell, self.shape, strict=True))
        )

    def extended(self, state, cell):
        for a in reversed(range(len(cell))):
            rule = self.side(cell, a)
            if not 0 <= cell[a] < self.shape[a] and rule not in ("periodic", "outflow"):
                return rule if isinstance(rule, dict) else dict.fromkeys(state, 0.0)
        return {name: values[self.nearest_inside(cell)] for name, values in state.items()}

    def weights(self, name, face_axis):
        """Offset of the cell from the face's own → weight."""
        if (name, face_axis) not in self._weights:
            kernel, found = self.data["kernels"][name], {}
            rules = [self.quadrature(kernel, a, a == face_axis) for a in range(len(self.axes))]
            for choice in itertools.product(*rules):
                offset, point, sizes = zip(*choice, strict=True)
                sample = value(kernel["formula"], **dict(zip(self.axes, point, strict=True)))
                found[offset] = found.get(offset, 0) + math.prod(sizes) * sample
            self._weights[name, face_axis] = found
        return self._weights[name, face_axis]

    def quadrature(self, kernel, a, shifted):
        low, high = map(Fraction, kernel["support"][self.axes[a]])
        dx, points = self.dx[a], []
        for offset in range(-60, 60):
            centre = -(offset + Fraction(shifted, 2)) * dx
            start, stop = max(low, centre - dx / 2), min(high, centre + dx / 2)
            if self.scheme["kernel_quadrature"] == "point":
                points += [(offset, float(centre), float(dx))] * (low <= centre <= high)
            elif start < stop:
                half = float(stop - start) / 2
                points += [(offset, float(start) + half * (1 + x), half * w) for x, w in GAUSS]
        return points

    def velocity(self, state, formula, face, a, time):
        if face[a] == self.shape[a] and self.side(face, a) == "periodic":
            face = moved(face, a, -self.shape[a])

        def conv(kernel, integrand):
            return sum(
                weight * value(integrand, **self.extended(state, np.add(face, offset).tolist()))
                for offset, weight in self.weights(kernel, a).items()
            )

        kernels = {name: name for name in self.data["kernels"]}
        quoted = formula.replace(", (", ", '(").replace(") )", ")')")
        return value(quoted, conv=conv, t=time, **self.place(face, a), **kernels)

    def flux(self, state, name, velocity, face, a):
        component, cells = self.data["components"][name], (moved(face, a, -1), face)
        if any(not 0 <= c[a] < self.shape[a] and self.side(c, a) == "wall" for c in cells):
            return 0.0
        b, c = (
            value(component["sigma"], **self.place(self.nearest_inside(cell)))
            * self.extended(state, cell)[name]
            for cell in cells
        )
        f = component["flux"][self.axes[a]]
        if self.scheme["flux"] == "lax-friedrichs":
            viscosity = self.scheme["theta"] / (2 * float(self.dt / self.dx[a]))
            return velocity / 2 * (value(f, u=b) + value(f, u=c)) - viscosity * (c - b)
        candidates = [b, c, *(u for u in TURNING_POINTS[f] if min(b, c) < u < max(b, c))]
        return (min if b <= c else max)(velocity * value(f, u=u) for u in candidates)

    def step(self, start, time, length):
        state = start
        for a, axis in enumerate(self.axes):
            new = {}
            for name, component in self.data["components"].items():
                fluxes = np.zeros(moved(self.shape, a, 1))
                for face in np.ndindex(*fluxes.shape):
                    velocity = self.velocity(start, component["velocity"][axis], face, a, time)
                    fluxes[face] = self.flux(state, name, velocity, face, a)
                new[name] = state[name] - float(length / self.dx[a]) * np.diff(fluxes, axis=a)
            state = new
        return state


def moved(cell, axis, by):
    return tuple(i + by * (a == axis) for a, i in enumerate(cell))
