"""Where a solve starts: from the user's initial data, or from another solution."""

from __future__ import annotations

from collections.abc import Sequence

from vempar.arrays import Floats, Ints
from vempar.expressions import Expression
from vempar.formulations import fields_of
from vempar.formulations.base import Guess
from vempar.parallel.comm import together
from vempar.problem import data
from vempar.results.checkpoint import Checkpoint
from vempar.results.fields import Fields
from vempar.results.transfer import Sampler, interpolate, samplers_of
from vempar.run.stage import Stage


def initial_values(
    stage: Stage, velocity: Sequence[data.Function] | None = None, samplers: dict[str, Sampler] | None = None
) -> Floats:
    """The unknowns that the `samplers` give, and else the `velocity` and the flow's initial temperature."""
    problem = stage.problem

    def sampler(key: str, functions: Sequence[data.Function]) -> Sampler:
        return lambda cells, points: data.sample(key, functions, points, 0.0)

    given = {} if velocity is None else {"velocity": sampler("time.initial", velocity)}
    if problem.flow.heat is not None:
        given["temperature"] = sampler("heat.initial", [problem.flow._initial_temperature])
    with together(problem.comm):
        values = interpolate(problem.part, stage.fields, problem.degree, given | (samplers or {}))
    return values


def first_guess(stage: Stage) -> Guess | None:
    """A temperature that varies can pick one of several steady flows."""
    heat = stage.problem.flow.heat
    if heat is None or heat.initial is None or data.is_zero(*heat.buoyancy):
        return None
    is_uniform = isinstance(heat.initial, Expression) and heat.initial.value is not None
    return None if is_uniform else Guess(initial_values(stage), None)


def carried_over(old: Fields, stage: Stage, parents: Ints) -> Guess:
    """`parents` names, for each of the rank's cells, the old cell that it lies in."""
    return Guess(initial_values(stage, samplers=samplers_of(old, stage.fields, parents)), old.state.meaning)


def restored(checkpoint: Checkpoint, stage: Stage) -> Guess:
    state = checkpoint.state(stage.problem.part)
    if fields_of(state.meaning) == stage.fields:
        return Guess(state.values, state.meaning)
    return carried_over(Fields(state, stage.mesh), stage, state.part.cells)
