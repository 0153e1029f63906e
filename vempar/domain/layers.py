"""How thick the flow's boundary layers will be, guessed from its data before there is a mesh.

A wrong guess costs only some cells or a round of refinement. So data that cannot be sampled here count as
zero, and the solve reports their faults.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from vempar.arrays import Bools, Floats
from vempar.errors import InputError
from vempar.mesh.generate.coarse import Survey
from vempar.mesh.geometry.outlines import Outline
from vempar.mesh.repair.soup import components
from vempar.problem import data
from vempar.problem.conditions import REST, Inflow, Pressure, Traction, Velocity
from vempar.problem.data import Coefficient, Function
from vempar.problem.equations import VELOCITY, Equation, Physics
from vempar.problem.labels import SHEAR_RATE, SPEED, enters_solids, label_of

_SAMPLES_A_PIECE = 48
# Speeds that differ by less than this share of the flow's are the same.
_SAME_SPEED = 0.02
# The thickness of a wall's cell at a high degree, over the scale of the layer there.
_OF_A_VISCOUS_LAYER, _OF_A_SCALAR_LAYER, _OF_A_POROUS_LAYER = 1.0, 0.7, 4.0
# Blasius's wall shear is the speed over this many √(ν x / U), and Poiseuille's over this share of the width.
_BLASIUS, _POISEUILLE = 3.0, 1 / 6


def layer_thicknesses(survey: Survey, scale: float, physics: Physics) -> Floats:
    """(pieces,) how thin the cells on each should be, in the shapes' units, which `scale` converts."""
    if not physics.flows:
        return np.full(len(survey.lengths), np.inf)
    walls = _Walls(survey, scale, physics)
    with np.errstate(divide="ignore", invalid="ignore"):
        viscous = np.sqrt(physics.viscosity * walls.runs(walls.sticks) / (physics.inertia * walls.speed))
        wanted = [_OF_A_VISCOUS_LAYER * viscous, _OF_A_POROUS_LAYER * walls.porous_layers()]
        for name in physics.scalars:
            wanted.append(_OF_A_SCALAR_LAYER * walls.scalar_layers(physics.equations[name], viscous))
    return np.asarray(np.fmin.reduce(wanted, initial=np.inf) / scale)


class _Walls:
    """The data at n samples along each of the domain's pieces.

    Attributes:
        speed: about the flow's largest.
        sticks: (pieces, n) whether a wall holds the fluid back there.
    """

    def __init__(self, survey: Survey, scale: float, physics: Physics) -> None:
        self._physics, self._domain = physics, survey.domain
        domain, pieces = survey.domain, np.arange(len(survey.lengths))
        parameters = domain.spans[:, :1] + np.diff(domain.spans) * np.linspace(0.01, 0.99, _SAMPLES_A_PIECE)
        self._points = scale * domain.along(Outline.at, pieces, parameters)
        self._lengths, self._widths = scale * survey.lengths, scale * survey.widths
        self._extent = scale * domain.extent
        self._breadth = 2 * scale * domain.area / survey.lengths[~domain.has_cells.all(axis=1)].sum()
        self._held = self._places()
        # What formulas in the solution are sampled with.
        self._at_rest = {SPEED: 0.0, SHEAR_RATE: 0.0}
        for name in physics.scalars:
            self._at_rest[label_of(name).symbol] = float(np.median(self._values(physics.equations[name])))
        is_solid = np.any([np.zeros_like(domain.has_cells), *map(self._covered, physics.solids)], axis=0)
        self._is_fluid = domain.has_cells & ~is_solid
        self._is_face = (is_solid & domain.has_cells).any(axis=1) & self._is_fluid.any(axis=1)

        velocities, is_given = np.zeros_like(self._points), np.zeros(parameters.shape, bool)
        for name, condition in physics.conditions.items():
            if isinstance(condition, Velocity):
                velocities[self._held[name]] = _sampled(condition.value, self._points[self._held[name]])
                is_given |= self._held[name]
        speeds, tangents = np.linalg.norm(velocities, axis=2), np.gradient(self._points, axis=1)
        normals = tangents[..., ::-1] * [1, -1] / np.linalg.norm(tangents, axis=2, keepdims=True)
        crossing = np.abs((velocities * normals).sum(axis=2))
        self.speed = max(speeds.max(), self._driven_speed())
        # A far field that moves with the stream is no wall.
        is_carried = (np.abs(speeds - crossing.max()) < _SAME_SPEED * self.speed) & (speeds > self.speed / 2)
        sticks = is_given & (crossing <= _SAME_SPEED * self.speed) & ~is_carried
        self.sticks = (sticks | self._is_face[:, None]) & self._is_fluid.any(axis=1)[:, None]

    def lengths(self, where: Bools) -> Floats:
        """(pieces,) the length of these samples' part of each piece, or NaN if it has none."""
        return np.where(where.any(axis=1), self._lengths * where.mean(axis=1), np.nan)

    def runs(self, where: Bools) -> Floats:
        """(pieces,) how far a layer grows on these samples: along a piece, or half of its whole wall."""
        lengths, ends = self.lengths(where), self._domain.ends
        walls = components(len(self._domain.nodes), ends[where[:, [0, -1]].all(axis=1)])[ends[:, 0]]
        halves = np.bincount(walls, np.nan_to_num(lengths))[walls] / 2
        return np.asarray(np.maximum(lengths, np.minimum(halves, self._extent)))

    def porous_layers(self) -> Floats:
        """(pieces,) Brinkman's depth, to which the shear of a free fluid reaches into a porous one."""
        drags = np.zeros(self._is_fluid.shape)
        for name, drag in self._physics.equations[VELOCITY].coefficients["drag"].items():
            covered = self._domain.has_cells if name is None else self._covered(name)
            own = np.median(_sampled(drag.functions, self._points, self._at_rest), axis=1)
            drags = np.where(covered, own, drags)
        is_border = self._is_fluid.all(axis=1) & (drags[:, 0] != drags[:, 1])
        has_layer = is_border | self.sticks.any(axis=1)
        return np.sqrt(self._physics.viscosity / (drags.max(axis=1) * has_layer))

    def scalar_layers(self, equation: Equation, viscous: Floats) -> Floats:
        """(pieces,) the depth to which the scalar diffuses from each wall that gives or takes it."""
        acts = np.zeros_like(self.sticks) | (self._is_face & enters_solids(equation.name))[:, None]
        for name, given in (*equation.values.items(), *equation.fluxes.items()):
            if name in equation.values or not data.is_zero(*given.functions):
                acts |= self._held[name]
        lengths = self.runs(acts & self.sticks)
        diffusivity, capacity = (self._typical(equation.coefficients[r]) for r in ("diffusivity", "capacity"))
        if not diffusivity > 0:
            return np.full(len(lengths), np.inf)
        in_a_stream = np.sqrt(diffusivity * lengths / (capacity * self.speed))
        # Lévêque's layer lies within the viscous one, where the speed grows in step with the distance.
        sheared = np.fmin(_BLASIUS * viscous, _POISEUILLE * np.minimum(self._widths, lengths))
        return np.asarray(np.maximum(in_a_stream, np.cbrt(in_a_stream**2 * sheared)))

    def _places(self) -> dict[str, Bools]:
        """(pieces, n) where each condition holds."""
        domain, shape = self._domain, self._points.shape[:2]
        is_outer = np.broadcast_to(~domain.has_cells.all(axis=1)[:, None], shape)
        held = {}
        for name, condition in self._physics.conditions.items():
            held[name] = np.zeros(shape, bool)
            if condition.where is not None:
                held[name] = is_outer & (_sampled([condition.where], self._points)[..., 0] == 1)
            elif name in domain.names:
                held[name][domain.names[name]] = True
        if REST in held and self._physics.conditions[REST].where is None:
            held[REST] = is_outer & ~np.any(list(held.values()), axis=0)
            for condition in self._physics.conditions.values():
                held[REST][domain.names.get(getattr(condition, "other", ""), [])] = False
        return held

    def _covered(self, region: str) -> Bools:
        """(pieces, 2) whether a region that is a shape lies on either side."""
        names = list(self._domain.shapes)
        if region not in names:
            return np.zeros_like(self._domain.has_cells)
        return self._domain.covers[..., names.index(region)]

    def _values(self, equation: Equation) -> Floats:
        """A scalar's Dirichlet data at the samples, and its reference."""
        given = [_sampled(c.functions, self._points[self._held[n]])[:, 0] for n, c in equation.values.items()]
        return np.concatenate([*given, [equation.reference]])

    def _typical(self, by_region: Mapping[str | None, Coefficient]) -> float:
        """The size of a coefficient outside the regions."""
        if None not in by_region:
            return 0.0
        return np.median(
            np.linalg.norm(_sampled(by_region[None].functions, self._points, self._at_rest), axis=2)
        )

    def _driven_speed(self) -> float:
        """The speed that inflows, pressures, the force and buoyancy would give."""
        physics, speeds, pressures = self._physics, [0.0], []
        for name, condition in physics.conditions.items():
            if isinstance(condition, Inflow | Pressure | Traction) and self._held[name].any():
                values = _sampled(condition.value, self._points[self._held[name]])
                if isinstance(condition, Inflow):
                    speeds.append(np.abs(values).max() / np.nansum(self.lengths(self._held[name])))
                else:
                    pressures.append(
                        values.mean() if isinstance(condition, Pressure) else np.abs(values).max()
                    )
        flow = physics.equations[VELOCITY]
        push = np.ptp(pressures or [0]) / self._extent
        # In a closed box the pressure bears a force such as gravity.
        if any(condition.kind == "periodic" for condition in physics.conditions.values()):
            push += self._typical(flow.coefficients["force"])
        for equation in physics.equations.values():
            if equation.is_buoyant:
                excess = np.ptp(self._values(equation)) / 2
                push += self._typical(equation.coefficients["buoyancy"]) * excess
        resistance = 12 * physics.viscosity / self._breadth**2 + self._typical(flow.coefficients["drag"])
        return float(max(*speeds, min(push / resistance, np.sqrt(2 * push * self._extent / physics.density))))


def _sampled(
    functions: Sequence[Function], points: Floats, solution: Mapping[str, float] | None = None
) -> Floats:
    try:
        return data.sample("", functions, points, solution=solution)
    except InputError:
        return np.zeros((*points.shape[:-1], len(functions)))
