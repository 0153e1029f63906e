"""A flow's conditions, matched to a mesh's boundary edges and checked."""

from __future__ import annotations

from dataclasses import dataclass
from operator import is_not

import numpy as np

from vempar.arrays import Bools, Floats, Ints
from vempar.elements.batches import Batch
from vempar.elements.edges import edge_projector
from vempar.errors import InputError, unknown_name
from vempar.flow import data
from vempar.flow.problem import REST, Condition, Flow, Traction, Velocity
from vempar.mesh.polygons import Mesh

_FINE_SAMPLES = 512


@dataclass(frozen=True)
class Boundary:
    """The data on all b boundary edges of a mesh.

    Attributes:
        edges: (b,) their indices, sorted.
        open: (b,) whether the edge has a traction rather than a velocity.
        data: (b, k + 2, 2) the Legendre coefficients of the datum, with the domain to the left.
        groups: for each name in the mesh or the flow, which of the b edges it covers.
        speed: the largest given speed.
        flux: ∮ g·n over the edges with a velocity.
        jumps: (j, 2) the vertices at which the given velocity jumps, such as the corners of a lid.
    """

    edges: Ints
    open: Bools
    data: Floats
    groups: dict[str, Ints]
    speed: float
    flux: float
    perimeter: float
    jumps: Floats

    @property
    def closed(self) -> bool:
        return not self.open.any()

    def of(self, batch: Batch, edge_ids: Ints) -> CellBoundary:
        """The data on a batch whose edges have these indices in the whole mesh."""
        ids = edge_ids[batch.edges]
        places = np.searchsorted(self.edges, ids).clip(max=len(self.edges) - 1)
        found = self.edges[places] == ids
        return CellBoundary(self, places, found & ~self.open[places], found & self.open[places])


@dataclass(frozen=True)
class CellBoundary:
    """For each edge (n, d) of a batch: its place in `Boundary`, and whether it has a velocity or traction."""

    whole: Boundary
    places: Ints
    walls: Bools
    open: Bools

    def velocity(self) -> Floats:
        """(n, d, k + 2, 2) the velocity datum, and zero on the other edges."""
        return self.whole.data[self.places] * self.walls[..., None, None]


def resolve_boundary(mesh: Mesh, flow: Flow, degree: int) -> Boundary:
    corners = np.flatnonzero(mesh.on_boundary[mesh.cell_edges])
    corners = corners[np.argsort(mesh.cell_edges[corners])]
    edges = mesh.cell_edges[corners]
    start = mesh.points[mesh.vertices[corners]]
    tangents = mesh.points[mesh.vertices[mesh._next_corner[corners]]] - start
    groups = {name: np.searchsorted(edges, members) for name, members in mesh.boundaries.items()}
    conditions = _assign(flow, groups, start + tangents / 2)

    def sample(fractions: Floats) -> Floats:
        points = start[:, None] + fractions[:, None] * tangents[:, None]
        values = np.empty_like(points)
        for name, condition in conditions.items():
            key = f"boundary.{name}.{condition.kind}"
            values[groups[name]] = data.sample(key, condition.value, points[groups[name]])
        return values

    is_open = np.zeros(len(edges), bool)
    for name, condition in conditions.items():
        is_open[groups[name]] = isinstance(condition, Traction)
    if is_open.all() and data.is_zero(flow.drag):
        raise InputError(
            "every boundary has a traction, which leaves the velocity undetermined. "
            "Give a velocity on one of them."
        )
    fractions, projector = edge_projector(degree + 1, 2 * degree + 12)
    values = sample(fractions)
    coefficients = projector @ values
    normals = tangents[:, ::-1] * [1, -1]
    fluxes = (coefficients[:, 0] * normals).sum(axis=1)[~is_open]
    speeds = np.hypot(values[..., 0], values[..., 1])[~is_open]
    lengths = mesh.edge_lengths[edges]
    if not is_open.any():
        allowed = 1e-4 * np.abs(fluxes).sum() + 1e-6 * lengths @ speeds.mean(axis=1)
        if abs(fluxes.sum()) > allowed:
            fine = sample((np.arange(_FINE_SAMPLES) + 0.5) / _FINE_SAMPLES)
            _require_no_flux(
                (fine * normals[:, None]).sum(axis=2), allowed, {n: groups[n] for n in conditions}
            )
    speed = float(speeds.max(initial=0))
    ends = mesh.vertices[np.column_stack([corners, mesh._next_corner[corners]])][~is_open]
    jumps = mesh.points[_jumps(ends, values[~is_open], speed)]
    return Boundary(
        edges, is_open, coefficients, groups, speed, float(fluxes.sum()), float(lengths.sum()), jumps
    )


def _jumps(ends: Ints, values: Floats, speed: float) -> Ints:
    """The vertices where the samples of two edges (b, samples, 2) differ far more than along either edge."""
    vertices, arriving, leaving = np.intersect1d(ends[:, 1], ends[:, 0], return_indices=True)
    before, after = values[arriving], values[leaving]
    across = np.abs(before[:, -1] - after[:, 0]).max(axis=1)
    along = (np.abs(before[:, -1] - before[:, -2]) + np.abs(after[:, 1] - after[:, 0])).max(axis=1)
    return vertices[across > 10 * along + 0.01 * speed]


def _assign(flow: Flow, groups: dict[str, Ints], midpoints: Floats) -> dict[str, Condition]:
    """The conditions in force. Their edges are entered in `groups`."""
    conditions = dict(flow.boundary)
    holder = np.full(len(midpoints), -1)
    names = list(conditions)
    for index, (name, condition) in enumerate(conditions.items()):
        if condition.where is not None:
            key = f"boundary.{name}.where"
            test = data.sample(key, [condition.where], midpoints)[:, 0]
            if not np.isin(test, (0, 1)).all():
                raise InputError(f"{key!r} is not true or false. Write a comparison, such as 'x > 1 - 1e-6'.")
            groups[name] = np.flatnonzero(test)
            if not len(groups[name]):
                raise InputError(
                    f"{key!r} holds at the midpoint of no boundary edge; they span {_span(midpoints)}. "
                    "Widen the test: allow for round-off, as in 'x > 1 - 1e-6'."
                )
        elif name == REST:
            continue
        elif name not in groups:
            raise InputError(f"{unknown_name('boundary', name, [*groups, REST])} Or pick edges with 'where'.")
        for other in set(holder[groups[name]].tolist()) - {-1}:
            rival = conditions[names[other]]
            if rival.kind != condition.kind or any(map(is_not, rival.value, condition.value)):
                raise InputError(
                    f"the boundaries {names[other]!r} and {name!r} give different conditions to one edge. "
                    "Remove one, narrow it with 'where', or call the wider one 'rest'."
                )
        holder[groups[name]] = index

    left = np.flatnonzero(holder < 0)
    if flow.exact is not None:
        conditions.setdefault(REST, Velocity(*flow.exact.velocity))
    if REST in conditions and conditions[REST].where is None:
        groups[REST] = left
    elif len(left):
        touched = [repr(name) for name, members in groups.items() if (holder[members] < 0).any()]
        x, y = midpoints[left[0]]
        raise InputError(
            f"{len(left)} boundary edges have no condition, such as the one at ({x:.6g}, {y:.6g})"
            f"{'; they lie on ' + ', '.join(touched) if touched else ''}. "
            "Give them a velocity or a traction, or add [boundary.rest] for all the other edges."
        )
    return conditions


def _require_no_flux(densities: Floats, allowed: float, groups: dict[str, Ints]) -> None:
    """`densities` (b, samples) is g·n times the edge's length, at the points of a midpoint rule."""
    fluxes = densities.mean(axis=1)
    # Second differences bound the rule's error, also where the data jumps.
    rule_error = np.abs(np.diff(densities, 2)).sum() / _FINE_SAMPLES
    if abs(fluxes.sum()) > allowed + rule_error:
        shares = ", ".join(f"{name!r} {fluxes[members].sum():.4g}" for name, members in groups.items())
        raise InputError(
            f"the boundary velocities give a net outward flux of {fluxes.sum():.4g} ({shares}), but the "
            "fluid is incompressible. Balance them, or open an outlet with traction = [0, 0]."
        )


def _span(points: Floats) -> str:
    (x0, y0), (x1, y1) = points.min(axis=0), points.max(axis=0)
    return f"[{x0:.9g}, {x1:.9g}] x [{y0:.9g}, {y1:.9g}]"
