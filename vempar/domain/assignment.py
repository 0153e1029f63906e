"""Which of a flow's conditions each boundary edge has."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Bools, Floats, Ints
from vempar.domain.picking import kept_picks, misfits, picked_edges
from vempar.errors import InputError, place, unknown_name
from vempar.mesh.polygons import Mesh
from vempar.problem import data
from vempar.problem.conditions import REST, Condition, Periodic, agree, thermal_data
from vempar.problem.equations import Physics


class Assignment:
    """The conditions matched to a mesh. All edges are indices in the mesh, sorted.

    Attributes:
        groups: the edges of each name in the mesh or the flow, on the boundary or on a solid's face.
        given: the edges of each condition that has data.
        joined: the pairs of names that are periodic.
    """

    def __init__(self, mesh: Mesh, physics: Physics) -> None:
        self._mesh, self._physics, self._conditions = mesh, physics, physics.conditions
        self._edges = np.flatnonzero(mesh.on_boundary)
        self._holder = np.full(mesh.n_edges, -1)
        self._holders: list[tuple[str, Condition]] = []
        kept = {key for name in physics.boundary for key in kept_picks(name)}
        self.groups = {name: edges for name, edges in mesh.boundaries.items() if name not in kept}
        self._warnings: list[str] = []
        self.joined: list[tuple[str, str]] = []

        for name, condition in self._conditions.items():
            if condition.where is not None:
                self.groups[name] = self._picked(name, condition.where)
            elif name in mesh.interfaces or (name in physics.solids and name not in self.groups):
                self.groups[name] = np.union1d(self.groups.get(name, self._edges[:0]), self._faces(name))
            elif name != REST and name not in self.groups:
                unknown = unknown_name("boundary", name, [*self.groups, *mesh.interfaces, REST])
                raise InputError(f"{unknown} Or pick edges with 'where'.")
        has_rest = REST in self._conditions and self._conditions[REST].where is None
        for name, condition in self._conditions.items():
            if isinstance(condition, Periodic):
                self._join(name, condition)
            elif not (has_rest and name == REST):
                self._hold(name, condition)

        left = self._edges[self._holder[self._edges] < 0]
        if has_rest:
            self.groups[REST] = left
        else:
            self._require_none(left[~solid_cells(mesh, physics.solids)[mesh.edge_cells[left].max(axis=1)]])
        self.given = {n: self.groups[n] for n, c in self._conditions.items() if not isinstance(c, Periodic)}
        self._warnings += [
            f"the mesh's file marks {first!r} and {second!r} as periodic, but the case does not join them. "
            f'To join them, give [boundary.{first}] the key periodic = "{second}".'
            for first, second in mesh.periodic
            if {first, second} not in map(set, self.joined)
        ]

    @property
    def warnings(self) -> list[str]:
        """What may not be meant as it acts."""
        return self._warnings + misfits(self._mesh, self._physics) + self._insulated_faces()

    def _insulated_faces(self) -> list[str]:
        """The checkpoints of an earlier release have a cut along any face that is not at rest."""
        mesh, warnings = self._mesh, []
        is_solid = solid_cells(mesh, self._physics.solids)[mesh.edge_cells.max(axis=1)]
        for name, edges in self.given.items():
            if self._physics.conducts and not thermal_data(self._conditions[name]):
                edges = edges[mesh.on_boundary[edges]]
                middles = mesh.edge_midpoints[edges] @ np.array([1, 1j])
                if np.isin(middles[is_solid[edges]], middles[~is_solid[edges]]).any():
                    warnings.append(
                        f"the mesh is cut open along {name!r}, so no heat passes between the solid and the "
                        "fluid there. If it is a checkpoint's mesh, drop --restart."
                    )
        return warnings

    def _faces(self, name: str) -> Ints:
        """The edges of this inner curve, or else of this solid, that lie between a solid and the fluid."""
        mesh = self._mesh
        edges = mesh.interfaces.get(name)
        if edges is None:
            if thermal_data(self._conditions[name]):
                raise InputError(
                    f"'boundary.{name}' gives thermal data to the surface of a solid that is no curve of the "
                    "mesh. Give the solid as a shape with region = true, or give it a 'source' instead."
                )
            edges = np.flatnonzero(
                np.isin(mesh.edge_cells, mesh.regions[name]).any(axis=1) & ~mesh.on_boundary
            )
        return edges[solid_cells(mesh, self._physics.solids)[mesh.edge_cells[edges]].sum(axis=1) == 1]

    def _picked(self, name: str, test: data.Function) -> Ints:
        mesh, key = self._mesh, f"boundary.{name}.where"
        midpoints, edges = mesh.edge_midpoints[self._edges], picked_edges(mesh, name, test)
        if not len(edges):
            raise InputError(
                f"{key!r} holds at the midpoint of no boundary edge; they span {span(midpoints)}. "
                "Widen the test: allow for round-off, as in 'x > 1 - 1e-6'."
            )
        if name in mesh.boundaries and len(others := np.setdiff1d(edges, mesh.boundaries[name])):
            self._warnings.append(
                f"{key!r} picks {len(others)} edges outside the mesh's own boundary {name!r}, such as the "
                f"one at {place(mesh.edge_midpoints[others[0]])}. To keep to that boundary, whose midpoints "
                f"span {span(mesh.edge_midpoints[mesh.boundaries[name]])}, narrow the test with 'and'."
            )
        return edges

    def _join(self, name: str, condition: Periodic) -> None:
        other = condition.other
        if other not in self.groups:
            raise InputError(f"in boundary.{name}.periodic: {unknown_name('boundary', other, self.groups)}")
        if name not in self.groups or other == name:
            raise InputError(f"{name!r} cannot be joined to {other!r}. Name two opposite sides.")
        if (other, name) not in self.joined:
            self.joined.append((name, other))
            self._hold(name, condition)
            self._hold(other, condition)

    def _hold(self, name: str, condition: Condition) -> None:
        edges = self.groups[name]
        for index in set(self._holder[edges].tolist()) - {-1}:
            rival, theirs = self._holders[index]
            if rival == name:
                raise InputError(
                    f"the boundary {name!r} has two conditions: it is joined to another, and has a section "
                    "of its own. Remove one."
                )
            if isinstance(condition, Periodic) or not agree(theirs, condition):
                raise InputError(
                    f"the boundaries {rival!r} and {name!r} give different conditions to one edge. "
                    "Remove one, narrow it with 'where', or call the wider one 'rest'."
                )
        self._holder[edges] = len(self._holders)
        self._holders.append((name, condition))

    def _require_none(self, left: Ints) -> None:
        if len(left):
            touched = [repr(name) for name, edges in self.groups.items() if np.isin(edges, left).any()]
            raise InputError(
                f"{len(left)} boundary edges have no condition, such as the one at "
                f"{place(self._mesh.edge_midpoints[left[0]])}"
                f"{'; they lie on ' + ', '.join(touched) if touched else ''}. "
                "Give them a velocity or a traction, or add [boundary.rest] for all the other edges."
            )


def solid_cells(mesh: Mesh, solids: tuple[str, ...]) -> Bools:
    """(cells,) whether each lies in one of these regions."""
    is_solid = np.zeros(mesh.n_cells, bool)
    for name in solids:
        is_solid[mesh.regions.get(name, [])] = True
    return is_solid


def span(points: Floats) -> str:
    (x0, y0), (x1, y1) = points.min(axis=0), points.max(axis=0)
    return f"[{x0:.9g}, {x1:.9g}] x [{y0:.9g}, {y1:.9g}]"
