"""Which cells a round of a solve to an accuracy refines: for the figures, the pictures and round regions."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Bools, Floats, Ints, cross
from vempar.domain.boundary import Boundary
from vempar.domain.picking import rounded_regions, with_loose_picks_kept
from vempar.mesh.balancing import curved_borders
from vempar.mesh.polygons import Mesh, chords_and_arcs
from vempar.mesh.refinement import refine_with_parents
from vempar.parallel.comm import largest
from vempar.problem.equations import VELOCITY, Physics
from vempar.results.corners import cells_at, corners_of
from vempar.results.result import Result
from vempar.results.sizes import Sizes
from vempar.results.views import View, choose_views
from vempar.run.adaptation import doerfler

# Dörfler's share. At a half, a round adds only a few per cent of cells, and costs a whole solve.
_FRACTION = 0.85
# The cells that are left alone may keep this share of what the figure is allowed.
_LEFT_ALONE = 0.4
# At a sharp corner a halving takes away about half of the error, so a round makes up to this many there.
_MOST_HALVINGS = 3
# A cell shows in a picture if it is wider than this share of the view, and if it is off by this share of the
# colours' range: in the velocity's gradient, or in a scalar's gradient times the cell's width.
_VISIBLE, _OF_THE_VORTICITY, _OF_A_SCALAR = 1 / 40, 0.03, 0.15
# Much smaller cells let a scalar overshoot, which stretches its colours' range.
_OVERSHOOTS = 1 / 400
# Beside a close-up, the whole view's range is that of a faint far wake, which would take most of the cells.
_OF_A_FAR_WAKE = 1.0
# The colours' range leaves out this share of the view.
_PEAKS = 0.01
# Where nothing flows, or nothing varies, an error of this share of the fields is round-off.
_ROUND_OFF = 1e-10
# A round region's figures are off by about this times the cube of the angle by which its edges turn.
# That may take this share of the accuracy.
_OF_THE_TURN, _FOR_THE_BORDERS = 0.005, 0.25


def on_whole_mesh(result: Result, values: Floats) -> Floats:
    """On rank 0, (..., cells) all the ranks' values on their cells. Collective."""
    state = result.fields.state
    if not (pieces := state.comm.gather((state.part.cells, values))):
        return values
    cells, parts = zip(*pieces, strict=True)
    return np.concatenate(parts, axis=-1)[..., np.argsort(np.concatenate(cells))]


def halvings_for(shares: Floats, excess: float) -> Ints:
    """(cells,) how often to halve each cell, for a figure whose uncertainty is this many times too large."""
    if not shares.any():
        return np.zeros(len(shares), int)
    marked = doerfler(np.sqrt(shares), _FRACTION) & doerfler(shares, 1 - (_LEFT_ALONE / excess) ** 2)
    own_excess = excess * shares / np.linalg.norm(shares) / _LEFT_ALONE
    return marked * np.ceil(np.log2(own_excess.clip(2, 2**_MOST_HALVINGS))).astype(int)


def blotches(result: Result, sizes: Sizes) -> tuple[Bools, float]:
    """On rank 0, the cells whose error would show; and the most of a view that they cover. Collective."""
    fields, errors = result.fields, result.cell_errors
    own, views = fields.state.part.mesh, choose_views(fields, result.record, None)
    is_off, polynomials = np.zeros(own.n_cells, bool), fields.polynomials
    for name in fields.state.meaning.scalars:
        noise = _ROUND_OFF * np.abs(polynomials[name][:, 0, 0])
        is_off |= errors[name] > np.maximum(_OF_A_SCALAR * (sizes.ranges[name] or np.inf), noise)
    slopes, shears = np.linalg.norm(polynomials["gradient"][:, 0], axis=1), np.zeros(own.n_cells)
    if VELOCITY in errors:
        pressure = largest(fields.state.comm, np.abs(polynomials["p_hat"][:, 0]).max(initial=0))
        noise = _ROUND_OFF * (pressure / fields.state.meaning.viscosity * np.sqrt(own.areas) + sizes.speed)
        shears = np.where(errors[VELOCITY] > noise, errors[VELOCITY], 0)
    rows = on_whole_mesh(result, np.array([is_off, slopes, shears]))
    marked, cover = np.zeros(rows.shape[1], bool), 0.0
    if fields.mesh is not None:
        for view in views:
            share = _OF_THE_VORTICITY if view is views[-1] else _OF_A_FAR_WAKE
            in_view, areas = _blotches_in(fields.mesh, view, share, *rows)
            marked, cover = marked | in_view, max(cover, areas[in_view].sum() / areas.sum())
    return marked, fields.state.comm.bcast(cover)


def _blotches_in(
    mesh: Mesh, view: View, share: float, is_off: Floats, slopes: Floats, errors: Floats
) -> tuple[Bools, Floats]:
    """Also about each cell's area within the view."""
    corners, first = mesh.points[mesh.vertices], mesh.offsets[:-1]
    low, high = np.minimum.reduceat(corners, first), np.maximum.reduceat(corners, first)
    within = (np.minimum(high, view.box[1]) - np.maximum(low, view.box[0])).clip(min=0)
    areas = mesh.areas * (within / (high - low)).prod(axis=1)
    order = np.argsort(slopes)
    steepest = slopes[order[np.searchsorted(np.cumsum(areas[order]), (1 - _PEAKS) * areas.sum())]]
    shows = errors > share * (steepest or np.inf) * np.sqrt(mesh.areas)
    widths = np.sqrt(areas / view.size.prod())
    return (shows & (widths > _VISIBLE)) | ((is_off > 0) & (widths > _OVERSHOOTS)), areas


def border_errors(mesh: Mesh, physics: Physics) -> Floats:
    """(cells,) the relative error from a round region's edge beside each. Data act on the straight cells."""
    errors = np.zeros(mesh.n_cells)
    if rounded_regions(mesh, physics):
        edges = curved_borders(mesh)
        chords, arcs = chords_and_arcs(mesh, edges)
        heights = cross(arcs - arcs[:, [0, -1]].mean(axis=1, keepdims=True), chords[:, None])
        turns = 8 * np.abs(heights[:, arcs.shape[1] // 2]) / (chords**2).sum(axis=1)
        np.maximum.at(errors, mesh.edge_cells[edges], _OF_THE_TURN * turns[:, None] ** 3)
    return errors


def rough_borders(mesh: Mesh, physics: Physics, accuracy: float) -> Bools:
    return border_errors(mesh, physics) > _FOR_THE_BORDERS * accuracy


def refined(mesh: Mesh, physics: Physics, boundary: Boundary, halvings: Ints) -> tuple[Mesh, Ints]:
    """The mesh, and each new cell's parent. Only the part of a cell at a corner is halved more than once."""
    corners, parents = corners_of(boundary), np.arange(mesh.n_cells)
    marked = halvings > 0
    for done in range(1, _MOST_HALVINGS + 1):
        if marked.any():
            mesh, own = refine_with_parents(with_loose_picks_kept(mesh, physics), marked)
            parents = parents[own]
        marked = (halvings[parents] > done) & cells_at(mesh, np.isin(np.arange(mesh.n_points), corners))
    return mesh, parents
