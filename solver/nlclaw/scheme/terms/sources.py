"""The term S of the equation, and the right sides of the ODEs."""

from nlclaw.formulas.expression import ZERO, Expression, maximum, minimum, where
from nlclaw.formulas.operations import SWITCHES
from nlclaw.formulas.round_off import has_an_edge
from nlclaw.formulas.separation import with_step_means
from nlclaw.problem.model.equations import Component
from nlclaw.scheme.setup.level import Level
from nlclaw.scheme.space.averages import cell_mean
from nlclaw.scheme.space.stage import Stage
from nlclaw.scheme.terms.increments import Increment
from nlclaw.scheme.terms.manufactured import forcing


def increment(stage: Stage, may_hold_back: bool = True) -> Increment:
    """The average of S over each cell, and R for each ODE.

    With `may_hold_back`, a sink that would run a cell dry takes at most half of it.
    """
    rates = {c.name: _source(stage, c, may_hold_back) for c in stage.problem.components}
    for ode in stage.problem.odes:
        rates[ode.name] = stage.at(with_step_means(stage.level.tolerant(ode.rate)), None, ())
    if stage.problem.manufactured:
        time = stage.listing.clock.time(stage.part)
        rates = {name: rate + forcing(stage.grid, name, time) for name, rate in rates.items()}
    return Increment(rates={n: stage.listing.named(f"S_{n}", rate) for n, rate in rates.items()})


def _source(stage: Stage, component: Component, may_hold_back: bool) -> Expression:
    level = stage.level
    formula = level.tolerant(component.source)
    if not stage.problem.manufactured:
        formula = with_step_means(formula)
    source = stage.mean(formula, is_source=True)
    if formula != ZERO and stage.grid.bounds(component).low == ZERO:
        spare = stage.state[component.name].value * (level.method.euler_steps / 2)
        emptying = -spare / stage.listing.clock.full_step.value
        if level.known(lambda own: _may_run_dry(own, own.problem.component(component.name))):
            source = maximum(source, minimum(emptying, 0)) if may_hold_back else source
        elif level.is_high_order:
            # The correction from the centre to the average must not empty a cell.
            uncorrected = cell_mean(stage, formula, stage.grid.cells, {})
            source = where(spare < 0, source, maximum(source, minimum(uncorrected, emptying)))
    return where(stage.grid.free(), source, 0)


def _may_run_dry(level: Level, component: Component) -> bool:
    """Whether a sink such as −√U or −(U > 0) empties a cell within a step, however short."""
    scheme = level.scheme
    if (
        scheme.mesh_ratio
        or scheme.has_implicit_sources
        or component.name not in level.bounded_names
    ):
        return False
    own = (node for node in component.source.nodes if node.symbols == {component.name})
    return any(has_an_edge(node) or node.operation in SWITCHES for node in own)
