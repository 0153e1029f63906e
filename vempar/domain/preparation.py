"""The changes that a flow asks of its mesh.

Cells keep their order unless the mesh is `adjustable`. A second pass changes nothing.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from vempar.arrays import Floats
from vempar.domain.assignment import Assignment, solid_cells, span
from vempar.domain.picking import patch_tests, rounded_regions
from vempar.errors import InputError, place, unknown_name
from vempar.mesh.balancing import balanced, is_balanced
from vempar.mesh.curves import bend
from vempar.mesh.cutting import cut
from vempar.mesh.patches import fit_patches
from vempar.mesh.periodic import match_sides
from vempar.mesh.polygons import Mesh, altered
from vempar.mesh.refinement.tips import graded_to_tips
from vempar.problem import data
from vempar.problem.conditions import Velocity, thermal_data
from vempar.problem.equations import Physics
from vempar.problem.regions import own_data


def prepare(mesh: Mesh, physics: Physics, *, curved: bool) -> Mesh:
    """Mark regions, open inner walls, fit patches, bend `curved` walls, and match periodic sides."""
    mesh = _with_inner_walls(_with_regions(mesh, physics), physics)
    if mesh.adjustable:
        mesh = _with_patches(graded_to_tips(mesh), physics)
    may_balance = mesh.adjustable or is_balanced(mesh)
    mesh = with_curves(mesh, physics, curved=curved)
    for names in Assignment(mesh, physics).joined:
        groups = Assignment(mesh, physics).groups
        mesh = match_sides(mesh, groups[names[0]], groups[names[1]], names)
    if may_balance and not is_balanced(mesh):
        mesh = _with_true_areas(mesh, physics)
    return altered(mesh, adjustable=False) if mesh.adjustable else mesh


def with_curves(mesh: Mesh, physics: Physics, *, curved: bool) -> Mesh:
    """The mesh with an arc on each edge whose condition has a `curve`; or with none at all."""
    if not curved:
        return altered(mesh, arcs=None) if len(mesh.curved_edges) else mesh
    for name, condition in physics.boundary.items():
        if condition.curve is not None:
            key, edges = (
                f"boundary.{name}.curve",
                Assignment(_with_regions(mesh, physics), physics).groups[name],
            )
            if condition.where is None:
                edges = np.union1d(edges, mesh.interfaces.get(name, edges))
            mesh = bend(mesh, edges, partial(_level, key, condition.curve), key)
    return mesh


def _with_patches(mesh: Mesh, physics: Physics) -> Mesh:
    if not (tests := patch_tests(physics)):
        return mesh
    fitted = _with_regions(fit_patches(mesh, list(tests.values())), physics)
    # Tests such as x < 0.49 and x > 0.51 leave a gap between their true ends, and none between the edges.
    if not _is_assignable(fitted, physics) and _is_assignable(mesh, physics):
        return mesh
    return fitted


def _with_true_areas(mesh: Mesh, physics: Physics) -> Mesh:
    if not (regions := rounded_regions(mesh, physics)):
        return mesh
    note = (
        f"The data of {', '.join(map(repr, regions))} act on straight cells with the true area. The error "
        "that is left falls as the cube of the size on the curve. An accuracy counts it; --check does not."
    )
    return altered(balanced(mesh), notes=tuple(dict.fromkeys([*mesh.notes, note])))


def _is_assignable(mesh: Mesh, physics: Physics) -> bool:
    try:
        Assignment(mesh, physics)
    except InputError:
        return False
    return True


def _level(key: str, curve: data.Function, points: Floats) -> Floats:
    return data.sample(key, [curve], points)[..., 0]


def _with_inner_walls(mesh: Mesh, physics: Physics) -> Mesh:
    """Cut the mesh along the inner curves that have a condition."""
    walls = {n: c for n, c in physics.boundary.items() if n in mesh.interfaces and c.where is None}
    is_spared = solid_cells(mesh, physics.solids)[mesh.edge_cells].any(axis=1)
    for name, condition in walls.items():
        # A solid's face is a wall already. A cut there would keep its heat in.
        at_rest = isinstance(condition, Velocity) and data.is_zero(*condition.value)
        if thermal_data(condition) or (not physics.conducts and not at_rest):
            is_spared[mesh.interfaces[name]] = False
    return cut(mesh, walls, is_spared)


def _with_regions(mesh: Mesh, physics: Physics) -> Mesh:
    regions, holder, names = dict(mesh.regions), np.full(mesh.n_cells, -1), list(physics.regions)
    for index, (name, region) in enumerate(physics.regions.items()):
        if region.where is not None:
            regions[name] = data.holds(f"region.{name}.where", region.where, mesh.centroids)
            if not len(regions[name]):
                raise InputError(
                    f"'region.{name}.where' holds at the centroid of no cell; they span "
                    f"{span(mesh.centroids)}. Widen the test, or use smaller cells."
                )
        elif name not in regions:
            raise InputError(f"{unknown_name('region', name, regions)} Or pick cells with 'where'.")
        if own_data(region):
            if len(shared := regions[name][holder[regions[name]] >= 0]):
                raise InputError(
                    f"the regions {names[holder[shared[0]]]!r} and {name!r} both give data to the cell at "
                    f"{place(mesh.centroids[shared[0]])}. Narrow one of them with 'where'."
                )
            holder[regions[name]] = index
    is_new = any(region.where is not None for region in physics.regions.values())
    return altered(mesh, regions=regions) if is_new else mesh
