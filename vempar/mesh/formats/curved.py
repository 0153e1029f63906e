"""The inner nodes of higher-order elements: vertices and arcs where a side is curved."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats, Ints, cross, offsets_of
from vempar.errors import counted
from vempar.mesh.arcs import ARC_NODES
from vempar.mesh.formats.draft import Draft
from vempar.mesh.repair.soup import edge_keys, next_corners

# A side is curved if a node leaves its chord by more than this fraction of the chord's length.
_CURVED = 1e-6
_SLIDING_STEPS = 8


def resolve_midsides(draft: Draft) -> None:
    """Keep the inner nodes of curved sides only, split the named lines there, and give each part its arc."""
    midside, points, vertices = draft.midside, draft.points[:, :2], draft.vertices
    if midside is None or not midside.any():
        return
    following = next_corners(offsets_of(draft.sizes))
    sides, ends = np.cumsum(~midside) - 1, vertices[following]
    first, last = vertices[~midside], ends[~midside[following]]
    # Both cells of a side measure from the same end, so that they agree to the last bit.
    origins = points[np.minimum(first, last)]
    chords = points[np.maximum(first, last)] - origins
    lengths = np.hypot(*chords.T)
    bound = lengths * (_CURVED * lengths + 4 * np.spacing(np.abs(origins).max(axis=1)))
    heights = np.abs(cross(chords[sides], points[vertices] - origins[sides]))
    curved = np.bincount(sides, midside & ~(heights <= bound[sides]))[sides] > 0

    keys = edge_keys(first, last, len(points))[sides[curved]]
    parts = np.column_stack([vertices[curved], ends[curved]])
    for name, pairs in draft.lines.items():
        own = draft.keys(pairs)
        draft.lines[name] = np.concatenate([pairs[~np.isin(own, keys)], parts[np.isin(keys, own)]])
    if len(parts):
        promoted = len(np.unique(vertices[curved & midside]))
        draft.notes.append(f"Made {counted(promoted, 'mid-side node')} of curved edges into vertices.")
        draft.arcs = _arcs_of_parts(points, parts, np.bincount(sides)[sides[curved]])
    kept = curved | ~midside
    draft.sizes = np.diff(offsets_of(kept)[offsets_of(draft.sizes)])
    draft.vertices, draft.midside = vertices[kept], None


def _arcs_of_parts(points: Floats, parts: Ints, orders: Ints) -> tuple[Ints, Floats]:
    """The parts (n, 2) lie side by side, and a side of order p has p of them."""
    arcs = np.empty((len(parts), len(ARC_NODES), 2))
    for order in np.unique(orders):
        chosen = orders == order
        rows = parts[chosen].reshape(-1, order, 2)
        nodes = points[np.column_stack([rows[:, :, 0], rows[:, -1, 1]])] @ np.array([1, 1j])
        offsets = _offsets(nodes).reshape(-1, len(ARC_NODES))
        arcs[chosen] = np.stack([offsets.real, offsets.imag], axis=-1)
    # Nodes that coincide give no curve. The repairs judge their cell.
    sound = np.isfinite(arcs).all(axis=(1, 2))
    return parts[sound], arcs[sound]


def _offsets(nodes: Floats) -> Floats:
    """(n, p, 9) from each part's chord to the curve through the nodes (n, p + 1), all as complex numbers.

    With the side's ends at 0 and 1, z / (1 - z) has one angle all along a circle through them. That angle is
    interpolated between the inner nodes, so a circle is exact at every order.
    """
    chords = nodes[:, -1:] - nodes[:, :1]
    z = (nodes - nodes[:, :1]) / chords
    places = np.abs(z) / (np.abs(z) + np.abs(1 - z))
    known, angles = places[:, 1:-1, None, None], np.angle(z[:, 1:-1] / (1 - z[:, 1:-1]))[..., None, None]

    def curve(at: Floats) -> Floats:
        angle = np.zeros_like(at)
        for i in range(known.shape[1]):
            others = np.delete(known, i, axis=1)
            angle += angles[:, i] * ((at[:, None] - others) / (known[:, i, None] - others)).prod(axis=1)
        turned = at * np.exp(1j * angle)
        return np.asarray(turned / (turned + 1 - at))

    starts, steps, spans = z[:, :-1, None], np.diff(z)[..., None], np.diff(places)[..., None]
    at = places[:, :-1, None] + spans * ARC_NODES
    # Slide along the curve until each point lies square above its place on the chord.
    for _ in range(_SLIDING_STEPS):
        at += spans * (ARC_NODES - ((curve(at) - starts) / steps).real)
    offsets = (curve(at) - starts - steps * ARC_NODES) * chords[..., None]
    offsets[..., [0, -1]] = 0
    return np.asarray(offsets)
