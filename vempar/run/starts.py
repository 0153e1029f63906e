"""Where a solve starts: from the user's initial data, or from another solution."""

from __future__ import annotations

from collections.abc import Sequence

from vempar.arrays import Floats, Ints
from vempar.formulations import fields_of
from vempar.formulations.base import Guess
from vempar.parallel.comm import together
from vempar.problem import data
from vempar.problem.data import Coefficient
from vempar.problem.equations import VELOCITY
from vempar.results.checkpoint import Checkpoint
from vempar.results.fields import Fields
from vempar.results.transfer import Sampler, interpolate, located_samplers, samplers_of
from vempar.run.given_start import StartedStage, unchanged_start
from vempar.run.stage import Stage


def initial_values(
    stage: Stage, velocity: Sequence[data.Function] | None = None, samplers: dict[str, Sampler] | None = None
) -> Floats:
    """The unknowns that the `samplers` give, and else the `velocity` and each scalar's own start."""
    problem = stage.problem
    if samplers is None and isinstance(stage, StartedStage):
        return _given_guess(stage).values

    def sampler(given: Coefficient) -> Sampler:
        return lambda cells, points: data.sample(given.key, given.functions, points, 0.0)

    starts = {name: sampler(problem.physics.equations[name].start) for name in problem.physics.scalars}
    if velocity is not None:
        starts[VELOCITY] = sampler(Coefficient("time.initial", tuple(velocity)))
    with together(problem.comm):
        values = interpolate(problem.part, stage.fields, problem.degree, starts | (samplers or {}))
    return values


def first_guess(stage: Stage) -> Guess | None:
    """A scalar that acts on the flow, and whose start varies, can pick one of several steady flows."""
    if isinstance(stage, StartedStage):
        return _given_guess(stage)
    physics = stage.problem.physics
    starts = {name: physics.equations[name].initial for name in physics.groups[0]}
    known = [name for name, start in starts.items() if start and not data.is_uniform(*start.functions)]
    return Guess(initial_values(stage), known) if known else None


def carried_over(old: Fields, stage: Stage, parents: Ints) -> Guess:
    """`parents` names, for each of the rank's cells, the old cell that it lies in."""
    samplers = samplers_of(old, stage.fields, parents)
    return Guess(initial_values(stage, samplers=samplers), list(samplers), old.state.meaning)


def _given_guess(stage: StartedStage) -> Guess:
    if guess := unchanged_start(stage):
        return guess
    samplers = located_samplers(stage.start, stage.fields, stage.problem.part.mesh)
    return Guess(initial_values(stage, samplers=samplers), list(samplers), stage.start.state.meaning)


def restored(checkpoint: Checkpoint, stage: Stage) -> Guess:
    state = checkpoint.state(stage.problem.part)
    if fields_of(state.meaning) == stage.fields:
        return Guess(state.values, [field.name for field in stage.fields], state.meaning)
    return carried_over(Fields(state, stage.mesh), stage, state.part.cells)
