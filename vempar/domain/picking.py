"""How well a mesh follows a flow's patches and regions."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from vempar.arrays import Bools, Floats, Ints
from vempar.errors import place
from vempar.mesh.balancing import curved_borders, sliver_areas
from vempar.mesh.patches import Test, find_flips
from vempar.mesh.polygons import Mesh, altered
from vempar.problem import data
from vempar.problem.equations import Physics
from vempar.problem.regions import own_data

# A patch's end is far from a vertex beyond either of these shares, of its edge and of the patch.
_OF_THE_EDGE, _OF_THE_PATCH = 0.05, 0.01
# A cell is tested this share of the way from each vertex to its centroid, which spares a border that grazes.
_INWARDS = 0.15
# A round region's cells may miss this share of its area unremarked.
_OF_THE_AREA = 1e-4
# No midpoint comes nearer than this share of an edge to its ends in one refinement.
_NEAR_THE_ENDS = np.array([1 / 16, 15 / 16])


def patch_tests(physics: Physics) -> dict[str, Test]:
    """The boundaries' tests, by their keys."""
    tests = {f"boundary.{name}.where": condition.where for name, condition in physics.boundary.items()}
    return {key: partial(_truth, key, test) for key, test in tests.items() if test is not None}


def kept_picks(name: str) -> tuple[str, str]:
    """The mesh's own names for the edges that a boundary has, and has not, whatever its test says."""
    return f"{name} (picked)", f"{name} (spared)"


def picked_edges(mesh: Mesh, name: str, test: data.Function) -> Ints:
    """Those of the mesh's boundary at whose midpoints the test holds, but for any `kept_picks`."""
    edges = np.flatnonzero(mesh.on_boundary)
    picked, spared = (mesh.boundaries.get(key, edges[:0]) for key in kept_picks(name))
    edges = edges[data.holds(f"boundary.{name}.where", test, mesh.edge_midpoints[edges])]
    return np.union1d(np.setdiff1d(edges, spared), picked)


def with_loose_picks_kept(mesh: Mesh, physics: Physics) -> Mesh:
    """The mesh to refine. A loose test, as x < 0.01 for the left side, would spill on to shorter edges."""
    edges, kept = np.flatnonzero(mesh.on_boundary), {}
    start, end = mesh.points[mesh.edges[edges]].swapaxes(0, 1)
    points = (start[:, None] + _NEAR_THE_ENDS[:, None] * (end - start)[:, None]).reshape(-1, 2)
    for name, condition in physics.boundary.items():
        if condition.where is None:
            continue
        test = partial(_truth, f"boundary.{name}.where", condition.where)
        is_picked = np.isin(edges, picked_edges(mesh, name, condition.where))
        is_loose = (test(points).reshape(len(edges), -1) != is_picked[:, None]).any(axis=1)
        if is_loose.any():
            is_loose &= ~np.isin(edges, find_flips(mesh, [test]).edges)
        for key, own in zip(kept_picks(name), (is_picked, ~is_picked), strict=True):
            if (is_loose & own).any():
                kept[key] = np.union1d(edges[is_loose & own], mesh.boundaries.get(key, edges[:0]))
    if not kept:
        return mesh
    return altered(mesh, boundaries={name: mesh.edges[own] for name, own in (mesh.boundaries | kept).items()})


def misfits(mesh: Mesh, physics: Physics) -> list[str]:
    """A warning for each patch or region whose edges or cells are not what was asked for."""
    return [*_snapped_patches(mesh, physics), *_cut_regions(mesh, physics), *_faceted_regions(mesh, physics)]


def rounded_regions(mesh: Mesh, physics: Physics) -> dict[str, float]:
    """The regions with data and a curved border, and the share of its area that each one's cells lack."""
    edges, lacking = curved_borders(mesh), {}
    for name, region in physics.regions.items():
        # Without heat a solid is only its wall, which follows its arcs.
        if own_data(region) and not (region.solid and not physics.conducts):
            signs = np.isin(mesh.edge_cells[edges], mesh.regions[name]) @ np.array([1, -1])
            if signs.any():
                lacking[name] = signs @ sliver_areas(mesh, edges) / mesh.areas[mesh.regions[name]].sum()
    return lacking


def _truth(key: str, test: data.Function, points: Floats) -> Bools:
    truth = np.zeros(len(points), bool)
    truth[data.holds(key, test, points)] = True
    return truth


def _snapped_patches(mesh: Mesh, physics: Physics) -> Iterator[str]:
    names = [name for name, condition in physics.boundary.items() if condition.where is not None]
    for name, (key, test) in zip(names, patch_tests(physics).items(), strict=True):
        flips = find_flips(mesh, [test])
        lengths = mesh.edge_lengths[flips.edges]
        misses = flips.misses * lengths
        for kept in kept_picks(name):
            misses[np.isin(flips.edges, mesh.boundaries.get(kept, []))] = 0
        if len(
            far := np.flatnonzero(misses > np.minimum(_OF_THE_EDGE * lengths, _OF_THE_PATCH * flips.widths))
        ):
            worst = far[misses[far].argmax()]
            yield (
                f"{key!r} ends at {place(flips.points(mesh)[worst])}, which is {misses[worst]:.2g} from the "
                "nearest vertex. The patch has whole edges, so its end is off by that much, and no "
                "uncertainty shows it. Give the mesh a vertex there, or move the test's end to one."
            )


def _cut_regions(mesh: Mesh, physics: Physics) -> Iterator[str]:
    for name, region in physics.regions.items():
        if region.where is None or not own_data(region):
            continue
        key, cells = f"region.{name}.where", np.repeat(np.arange(mesh.n_cells), mesh.cell_sizes)
        points = (1 - _INWARDS) * mesh.points[mesh.vertices] + _INWARDS * mesh.centroids[cells]
        differs = _truth(key, region.where, points) != _truth(key, region.where, mesh.centroids)[cells]
        if len(cut := np.unique(cells[differs])):
            yield (
                f"the border of {key!r} cuts through {len(cut):,} cells, such as the one at "
                f"{place(mesh.centroids[cut[0]])}. The region has whole cells, so its border is ragged, and "
                "no uncertainty shows it. Give it as a shape with region = true, or let the mesh follow it."
            )


def _faceted_regions(mesh: Mesh, physics: Physics) -> Iterator[str]:
    for name, share in rounded_regions(mesh, physics).items():
        if abs(share) > _OF_THE_AREA:
            yield (
                f"the data of the region {name!r} act on its straight cells, whose area is "
                f"{100 * abs(share):.2g} % off that within its curved border, and no uncertainty shows it. "
                "Use shorter edges there, or give it as a shape with region = true."
            )
