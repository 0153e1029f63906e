"""The long, thin parts of a domain, and the *rungs* across them that give them long cells.

Both walls of a duct get their vertices at the rungs' ends, and no seed lies between them. The cells round
those vertices are then quadrilaterals that reach from the wall to the middle of the duct.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from vempar.arrays import Bools, Floats, Ints, cross, offsets_of
from vempar.mesh.generate.gaps import Gaps
from vempar.mesh.generate.spacing import Stretches
from vempar.mesh.geometry.domain import Domain
from vempar.mesh.geometry.outlines import Outline
from vempar.mesh.polygons import Mesh

# A duct's walls are within this angle of parallel.
_PARALLEL = np.radians(17)
# In widths: how far a duct keeps from corners and from other walls, and the least length that is left.
_CLEARANCE, _SHORTEST = 0.9, 3.7
# The most by which the width changes along one cell, as a share of it.
_WIDENING = 0.5


@dataclass(frozen=True)
class Duct:
    """Two pieces that face each other, sampled at n pairs of opposite points.

    Attributes:
        pieces: (2,)
        parameters: (n, 2) on the pieces' outlines. The first ascends.
        points: (n, 2, 2)
    """

    pieces: Ints
    parameters: Floats
    points: Floats

    @cached_property
    def widths(self) -> Floats:
        return np.hypot(*(self.points[:, 1] - self.points[:, 0]).T)

    @cached_property
    def travelled(self) -> Floats:
        """(n,) the distance along the middle."""
        return np.append(0, np.cumsum(np.hypot(*np.diff(self.points.mean(axis=1), axis=0).T)))

    @cached_property
    def polygon(self) -> Any:
        import shapely

        return shapely.Polygon(np.concatenate([self.points[:, 0], self.points[::-1, 1]]))

    def cells_so_far(self, lengths: Floats) -> Floats:
        """(n,) how many cells of these lengths (n,) fit before each sample."""
        return np.append(0, np.cumsum(2 * np.diff(self.travelled) / (lengths[:-1] + lengths[1:])))

    def longest_cells(self, domain: Domain, thicknesses: Floats) -> Floats:
        """(n,) the lengths that the shape allows, where the cells on the walls are so thick (n, 2)."""
        pieces = np.broadcast_to(self.pieces, self.parameters.shape)
        turned = domain.along(Outline.turned, pieces.ravel(), self.parameters.ravel()).reshape(-1, 2)
        curvatures = np.abs(np.gradient(turned, self.travelled, axis=0))
        with np.errstate(divide="ignore"):
            # An arc then strays from its chord by a quarter of the cell's thickness.
            on_bends = np.sqrt(2 * thicknesses / curvatures).min(axis=1)
            in_wedges = _WIDENING * self.widths / np.abs(np.gradient(self.widths, self.travelled))
        return np.asarray(np.minimum(on_bends, in_wedges))


def find_ducts(stretches: Stretches, reach: float) -> list[Duct]:
    """The ducts up to this width. The stretches' middles are the samples."""
    gaps = Gaps(stretches.domain)
    found = [duct for side in range(2) for duct in _on_side(stretches, gaps, side, reach)]
    return [duct for duct in found if duct.cells_so_far(duct.widths)[-1] > _SHORTEST]


def in_ducts(ducts: list[Duct], points: Floats) -> Bools:
    import shapely

    inside = np.full(len(points), False)
    for duct in ducts:
        inside |= shapely.contains_xy(duct.polygon, points)
    return inside


def _on_side(stretches: Stretches, gaps: Gaps, side: int, reach: float) -> Iterator[Duct]:
    domain = stretches.domain
    samples = np.flatnonzero(domain.has_cells[stretches.pieces, side])
    normals = (1 - 2 * side) * stretches.normals[samples]
    widths, others = gaps.facing(
        stretches.pieces[samples],
        stretches.middles[samples],
        normals,
        np.full(len(samples), reach),
        _PARALLEL,
    )
    # Each duct is found from the first of its walls.
    is_kept = others >= stretches.pieces[samples]
    samples, rungs = samples[is_kept], widths[is_kept, None] * normals[is_kept]
    pieces, feet = np.column_stack([stretches.pieces[samples], others[is_kept]]), stretches.middles[samples]
    is_kept = gaps.is_clear(pieces, feet + rungs / 2, _CLEARANCE * widths[is_kept])
    samples, pieces, feet, rungs = samples[is_kept], pieces[is_kept], feet[is_kept], rungs[is_kept]
    if not len(samples):
        return

    starts = domain.spans[pieces[:, 1], 0]
    opposite = starts + (domain.along(Outline.nearest, pieces[:, 1], feet + rungs) - starts) % 1
    parameters = np.column_stack([stretches.spans[samples].mean(axis=1), opposite])
    points = np.stack([feet, domain.along(Outline.at, pieces[:, 1], opposite)], axis=1)
    steps = np.linalg.norm(np.diff(points, axis=0), axis=2)
    is_break = (np.diff(samples) > 1) | np.diff(pieces, axis=0).any(axis=1) | (steps[:, 1] > 3 * steps[:, 0])
    # A loop's parameter jumps back at its node.
    is_break |= np.abs(np.diff(opposite)) > 0.5
    for run in np.split(np.arange(len(samples)), np.flatnonzero(is_break) + 1):
        (first, second), (own, other) = pieces[run[0]], parameters[run].T
        if first == second:
            run = run[own < other]
        if len(run) > 2:
            yield Duct(pieces[run[0]], parameters[run], points[run])


class Rungs:
    """The places at which the ducts' walls have their vertices."""

    def __init__(self, ducts: list[Duct], lengths: Callable[[Duct], Floats]) -> None:
        """`lengths` gives the length of a duct's cells at each of its samples."""
        self.ducts = ducts
        self._runs: dict[int, list[Floats]] = {}
        waiting = sorted(ducts, key=lambda duct: duct.widths.mean())
        while waiting:
            # Ducts that share a wall share its vertices, which pass from one to the next.
            shares_a_wall = [any(piece in self._runs for piece in duct.pieces) for duct in waiting]
            duct = waiting.pop(int(np.argmax(shares_a_wall)))
            self._add(duct, duct.cells_so_far(lengths(duct)))

    def on(self, piece: int) -> list[Floats]:
        """The ascending parameters of the rungs of each duct along this piece."""
        return self._runs.get(piece, [])

    def _add(self, duct: Duct, so_far: Floats) -> None:
        places = np.linspace(0, so_far[-1], max(1, round(so_far[-1])) + 1)
        inherited = [self._known(duct, wall, so_far) for wall in range(2)]
        for run in max(inherited, key=len):
            places = np.union1d(run, places[(places < run[0] - 0.5) | (places > run[-1] + 0.5)])
        for piece, parameters in zip(duct.pieces, duct.parameters.T, strict=True):
            self._runs.setdefault(piece, []).append(np.sort(np.interp(places, so_far, parameters)))

    def _known(self, duct: Duct, wall: int, so_far: Floats) -> list[Floats]:
        """The runs of rungs that one wall has already, as numbers of cells along this duct."""
        order = np.argsort(duct.parameters[:, wall])
        parameters = duct.parameters[order, wall]
        runs = [run[(run >= parameters[0]) & (run <= parameters[-1])] for run in self.on(duct.pieces[wall])]
        return [np.sort(np.interp(run, parameters, so_far[order])) for run in runs if len(run)]


def paired(mesh: Mesh, is_wall: Bools, is_diagonal: Bools) -> tuple[Mesh, Ints]:
    """The triangles, with those between two rungs joined into quadrilaterals, which come last.

    So are those beside the edges marked in `is_diagonal`. It also returns a triangle of each new cell.
    """
    edges, triangles = mesh.cell_edges.reshape(-1, 3), mesh.vertices.reshape(-1, 3)
    cells = np.arange(mesh.n_cells)
    diagonals = np.where(is_wall, 0, np.where(is_diagonal, np.inf, mesh.edge_lengths))[edges].argmax(axis=1)
    on_walls = np.isin(triangles, mesh.edges[is_wall]).all(axis=1) & is_wall[edges].any(axis=1)
    votes = np.bincount(edges[cells, diagonals], on_walls | is_diagonal[edges].any(axis=1), mesh.n_edges)
    first, second = mesh.edge_cells[(votes == 2) & ~is_wall].T
    # Each triangle gives its two corners that follow the diagonal's start.
    halves = [triangles[own[:, None], (diagonals[own, None] + [1, 2]) % 3] for own in (first, second)]
    quads = np.concatenate(halves, axis=1)
    sides = np.roll(mesh.points[quads], -1, axis=1) - mesh.points[quads]
    is_convex = (cross(sides, np.roll(sides, -1, axis=1)) > 0).all(axis=1)
    single = np.setdiff1d(cells, [first[is_convex], second[is_convex]])
    sizes = np.repeat([3, 4], [len(single), is_convex.sum()])
    vertices = np.append(triangles[single], quads[is_convex])
    return Mesh(mesh.points, offsets_of(sizes), vertices), np.append(single, first[is_convex])
