"""Scales high-order fluxes so that no cell gives more than it holds, or takes more than fits.

Scaling the reconstruction is enough for plain transport on a line. The corrections across a face,
and those for a varying σ, could still break the bounds. Under the CFL condition a smooth solution
stays far from this limit.
"""

from nlclaw.formulas.expression import ONE, Expression, maximum, minimum, total, where
from nlclaw.ir.statements import Compute, Copy, Field, beyond, shifted
from nlclaw.problem.model.equations import Component
from nlclaw.scheme.space.stage import Stage
from nlclaw.scheme.terms.increments import Fluxes


def scale_to_bounds(stage: Stage, component: Component, along: list[Fluxes]) -> None:
    """Replaces the component's fluxes along all axes, where the scheme needs that."""
    level = stage.level
    name = component.name
    if not (level.is_high_order and (len(along) > 1 or not stage.grid.sigma(name).is_constant)):
        return
    if not level.known(lambda own: own.constants.keeps_bounds):
        return
    bounds = stage.grid.bounds(component)
    rooms = bounds.rooms(stage.state[name].value)
    if not rooms or not component.all_terms:
        return
    fluxes = [stage.listing.stored(f.values[name], stage.grid.faces(f.axis)).value for f in along]
    shares = {direction: stage.listing.new(stage.grid.with_ghosts, "share") for direction in rooms}
    statement = Compute(stage.grid.cells)
    for direction, room in rooms.items():
        moved = _moved_in_an_euler_step(stage, fluxes, direction)
        statement.assigns[shares[direction].value] = bounds.share(room, moved)
    stage.listing.write(statement)
    for axis, flux in enumerate(fluxes):
        forwards = []
        backwards = []
        for direction, field in shares.items():
            _fill_ghosts(stage, field, axis)
            below = shifted(field.value, axis, -1)
            forwards.append(below if direction < 0 else field.value)
            backwards.append(field.value if direction < 0 else below)
        along[axis].values[name] = flux * where(flux > 0, minimum(*forwards), minimum(*backwards))


def _moved_in_an_euler_step(stage: Stage, fluxes: list[Expression], direction: int) -> Expression:
    """What would leave each cell (direction −1), or enter it (+1)."""
    duration = stage.listing.clock.full_step.value / stage.level.method.euler_steps
    return total(
        (duration / float(stage.grid.mesh.spacings[axis]))
        * (maximum(direction * flux, 0) + maximum(-direction * shifted(flux, axis, 1), 0))
        for axis, flux in enumerate(fluxes)
    )


def _fill_ghosts(stage: Stage, shares: Field, axis: int) -> None:
    """What lies outside the domain can give and take anything."""
    cells = stage.grid.cells
    for end in (0, 1):
        if stage.problem.periodic[axis]:
            stage.listing.extend(shares, cells, axis, end, Copy.WRAPPED)
        else:
            stage.listing.write(
                Compute(beyond(cells, shares.extent, axis, end), {shares.value: ONE})
            )
