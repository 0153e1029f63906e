"""Where a test on the boundary flips between true and false, and a mesh that has vertices there."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from vempar.arrays import Bools, Floats, Ints, cross
from vempar.errors import InputError
from vempar.mesh.arcs import arc_slopes, curve_offsets
from vempar.mesh.chains import Chain, chains
from vempar.mesh.moving import marked_edges, slid, spoilt_cells
from vempar.mesh.polygons import Mesh, cells_of_corners, chords_and_arcs
from vempar.mesh.refinement.tips import cells_round, closed_in
from vempar.mesh.splitting import Splits

Test: TypeAlias = Callable[[Floats], Bools]
"""From points (n, 2) to whether each is in the patch."""

# A patch is found if it holds one of these samples of the whole boundary.
_SAMPLES, _FEWEST_AN_EDGE = 2**16, 8
_BISECTIONS = 40
# Samples keep this share away from an edge's ends, and from its arc, where `hypot(x, y) < 1` is round-off.
_INSET = 1e-7
_CORNER, _FACET = np.radians(20), 1e-3

# The flow is singular where its condition changes, and a higher degree neither lowers nor shows that error.
# Edges halved this many times leave about 1e-4 of the flux through a slot.
_HALVINGS = 8
_MOST_HALVINGS = 20
# Shares of an edge: a flip this near a vertex is at it, and a vertex moves this far rather than leave a stub.
_AT_VERTEX, _LONGEST_SLIDE = 0.005, 0.25


class Flips(NamedTuple):
    """The ends of patches, other than the boundary's corners.

    Attributes:
        edges, fractions: (n,) the edge on which each lies, and how far along it.
        widths: (n,) the distance along the wall to the nearest other flip of its test.
    """

    edges: Ints
    fractions: Floats
    widths: Floats

    @property
    def misses(self) -> Floats:
        """The distance to the nearest vertex, as a share of the edge."""
        return np.minimum(self.fractions, 1 - self.fractions)

    def points(self, mesh: Mesh) -> Floats:
        return _points(mesh, self.edges, self.fractions[:, None])[:, 0]


def find_flips(mesh: Mesh, tests: Sequence[Test]) -> Flips:
    """Where the tests flip along the true boundary. A loose test beside a corner flips at that corner."""
    edges = np.flatnonzero(mesh.on_boundary)
    samples, runs = max(_SAMPLES // len(edges), _FEWEST_AN_EDGE), chains(mesh, edges)
    found = [_along(mesh, run, test, samples) for run in runs for test in tests]
    return Flips(*map(np.concatenate, zip(*found, strict=True)))


def fit_patches(mesh: Mesh, tests: Sequence[Test]) -> Mesh:
    """The mesh with a vertex at each flip, and cells that halve towards it."""
    flips = find_flips(mesh, tests)
    if not len(flips.edges):
        return mesh
    mesh, flips = _graded(mesh, flips, tests)
    mesh = _with_vertices_moved(mesh, flips)
    return _with_edges_split(mesh, find_flips(mesh, tests))


def _points(mesh: Mesh, edges: Ints, fractions: Floats, bulge: float = 1.0) -> Floats:
    """(n, f, 2) at fractions (n, f) of these edges' arcs."""
    chords, arcs = chords_and_arcs(mesh, edges)
    points = mesh.points[mesh.edges[edges, :1]] + fractions[..., None] * chords[:, None]
    if (is_curved := arcs.any(axis=(1, 2))).any():
        points[is_curved] += bulge * curve_offsets(chords[is_curved], arcs[is_curved], fractions[is_curved])
    return np.asarray(points)


def _along(mesh: Mesh, run: Chain, test: Test, samples: int) -> Flips:
    """The flips on one run of the boundary. A *step* i + f is the fraction f along the run's edge i."""
    count = len(run.edges)

    def on_edges(places: Ints, shares: Floats) -> Floats:
        return np.where(run.signs[places, None] > 0, shares, 1 - shares)

    def holds(places: Ints, shares: Floats) -> Bools:
        points = _points(mesh, run.edges[places], on_edges(places, shares), 1 - _INSET)
        return test(points.reshape(-1, 2))

    shares = np.linspace(_INSET, 1 - _INSET, samples)
    truth = holds(np.arange(count), np.tile(shares, (count, 1)))
    changes = np.flatnonzero(truth != np.roll(truth, -1))
    if not run.closed:
        changes = changes[changes < len(truth) - 1]
    if not len(changes):
        return Flips(changes, np.empty(0), np.empty(0))

    places, sample = np.divmod(changes, samples)
    low, high, held_before = shares[sample], np.append(shares, 1)[sample + 1], truth[changes]
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_before = holds(places, middle[:, None]) == held_before
        low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
    is_end, widths = _true_ends(mesh, run, places + high, held_before)
    return Flips(run.edges[places][is_end], on_edges(places, high[:, None])[is_end, 0], widths[is_end])


def _true_ends(mesh: Mesh, run: Chain, steps: Floats, held_before: Bools) -> tuple[Bools, Floats]:
    """Which of these flips are meant as they stand, and the shorter stretch beside each.

    The others leave a scrap of wall at a vertex, too short to hold a midpoint, and so to be picked.
    """
    lengths, turns = mesh.edge_lengths[run.edges], _turns(mesh, run)
    travelled = np.concatenate([[0], np.cumsum(lengths)])
    positions = np.interp(steps, np.arange(len(travelled)), travelled)
    after = np.diff(positions, append=positions[0] + travelled[-1])
    before = np.roll(after, 1)

    # Seen from the flip, one stretch leads to the nearest vertex and the other away from it.
    vertex = np.rint(steps).astype(int)
    is_ahead, scrap = vertex > steps, np.abs(positions - travelled[vertex])
    towards, away = np.where(is_ahead, after, before), np.where(is_ahead, before, after)
    holds_scrap, turn = held_before != is_ahead, turns[vertex % len(turns)]
    corners = travelled[:-1][turns > _CORNER]
    to_corners = (np.where(is_ahead, -1, 1)[:, None] * (corners - positions[:, None])) % travelled[-1]
    rest_of_side = to_corners.min(axis=1, initial=np.inf)

    is_round_off = scrap < 0.01 * np.minimum(towards, away)
    # As with x < 0.01, which spills from the left side on to the floor.
    spills = holds_scrap & (towards > 3 * scrap)
    # As with 0.01 < x < 0.99, which means the whole floor.
    stops_short = ~holds_scrap & (towards >= scrap) & (away > np.maximum(rest_of_side - 3 * scrap, 5 * scrap))
    is_loose = (turn > _CORNER) & (is_round_off | spills | stops_short)
    # A test for a round wall may hold on its straight edges, and fail at their ends.
    is_facet = (turn > _FACET) & ~holds_scrap & (towards > scrap) & (towards < 3 * scrap) & (turn <= _CORNER)
    return ~is_loose & ~is_facet, np.minimum(before, after)


def _turns(mesh: Mesh, run: Chain) -> Floats:
    """The angle by which the true wall turns at the start of each of the run's edges."""
    chords, arcs = chords_and_arcs(mesh, run.edges)
    tangents = chords[:, None] + arc_slopes(arcs, [0, 1])
    leaving, arriving = np.where(run.signs[:, None, None] > 0, tangents, -tangents[:, ::-1]).swapaxes(0, 1)
    arriving = np.roll(arriving, 1, axis=0)
    return np.asarray(np.abs(np.arctan2(cross(arriving, leaving), (arriving * leaving).sum(axis=1))))


def _graded(mesh: Mesh, flips: Flips, tests: Sequence[Test]) -> tuple[Mesh, Flips]:
    from scipy.spatial import KDTree

    first = KDTree(flips.points(mesh))
    wanted = np.minimum(mesh.edge_lengths[flips.edges], flips.widths) / 2**_HALVINGS
    for _ in range(_MOST_HALVINGS):
        points, lengths = flips.points(mesh), mesh.edge_lengths[flips.edges]
        is_coarse = lengths > 1.5 * wanted[first.query(points)[1]]
        if not is_coarse.any():
            break
        is_marked = cells_round(mesh, points[is_coarse])
        is_marked[mesh.edge_cells[flips.edges[is_coarse]].max(axis=1)] = True
        try:
            finer = closed_in(mesh, is_marked)
        except InputError:
            break
        finer_flips = find_flips(finer, tests)
        # Shorter edges beside a corner would give a loose test a part of the next side.
        if len(finer_flips.edges) != len(flips.edges):
            break
        mesh, flips = finer, finer_flips
    return mesh, flips


def _with_vertices_moved(mesh: Mesh, flips: Flips) -> Mesh:
    """Slide a vertex on to each flip that is near one, unless the vertex marks something else."""
    is_free = np.bincount(mesh.edges[marked_edges(mesh)].ravel(), minlength=mesh.n_points) == 2
    for run in chains(mesh, np.flatnonzero(mesh.on_boundary)):
        is_free[mesh.edges[run.edges, (1 - run.signs) // 2][_turns(mesh, run) > _FACET]] = False
    for edges in mesh.boundaries.values():
        is_free &= np.bincount(mesh.edges[edges].ravel(), minlength=mesh.n_points) != 1
    vertices = mesh.edges[flips.edges, np.rint(flips.fractions).astype(int)]
    is_moved = is_free[vertices] & (flips.misses < _LONGEST_SLIDE)
    points = mesh.points.copy()
    points[vertices[is_moved]] = flips.points(mesh)[is_moved]
    stuck = mesh.vertices[np.isin(cells_of_corners(mesh), spoilt_cells(mesh, points, 0.5))]
    points[stuck] = mesh.points[stuck]
    return slid(mesh, points)


def _with_edges_split(mesh: Mesh, flips: Flips) -> Mesh:
    order = np.lexsort((flips.fractions, flips.edges))
    order = order[flips.misses[order] > _AT_VERTEX]
    # Two patches that meet have one vertex between them.
    order = order[np.diff(flips.edges[order] + flips.fractions[order], prepend=-1) > _AT_VERTEX]
    return Splits(mesh, flips.edges[order], flips.fractions[order]).inserted()
