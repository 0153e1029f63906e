"""The sizes along the walls: from the user's, and from curvature, short sides, sharp corners and gaps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vempar.arrays import Bools, Floats, Ints, cross
from vempar.errors import InputError, place
from vempar.mesh.generate.gaps import Gaps
from vempar.mesh.generate.layers import first_layer
from vempar.mesh.generate.sizes import Fineness, Grading, size_at
from vempar.mesh.geometry.domain import Domain
from vempar.mesh.geometry.outlines import Outline
from vempar.mesh.geometry.shapes import Size

FINEST = 1e-7
"""The smallest size, as a share of the domain's extent, that can be triangulated."""

_MOST_STRETCHES = 2_000_000
# How many times a gap may lower the size. A wedge closes altogether, and its cells grow thin instead.
_IN_A_GAP, _IN_A_WEDGE = 256, 4
_THINNEST_CELL = 0.02
# The degrees by which a wall turns away from the cells at a corner, and the factors on the size there.
_AT_A_TIP = (45, 90, 160), (1, 0.5, 0.25)

InDuct = Callable[[Floats], Bools]


@dataclass
class Stretches:
    """The pieces cut into parts, in order, each shorter than half the size at its middle."""

    domain: Domain
    pieces: Ints
    spans: Floats
    sizes: Floats

    def __post_init__(self) -> None:
        ends = np.column_stack([self.spans[:, 0], self.spans.mean(axis=1), self.spans[:, 1]])
        points = self.domain.along(Outline.at, self.pieces, ends)
        self.middles: Floats = points[:, 1]
        self.chords: Floats = points[:, 2] - points[:, 0]
        self.lengths: Floats = np.linalg.norm(np.diff(points, axis=1), axis=2).sum(axis=1)

    @property
    def spots(self) -> Floats:
        return np.column_stack([self.middles, self.sizes])

    @property
    def normals(self) -> Floats:
        """Unit vectors to the left."""
        return np.asarray(self.chords[:, ::-1] * [-1, 1] / np.hypot(*self.chords.T)[:, None])

    def resolved(self, sizes_of: Callable[[Stretches], Floats]) -> Stretches:
        """With these sizes, and halved until they are short enough for them."""
        self.sizes = sizes_of(self)
        parts = 1 + (2 * self.lengths > (1 + 1e-6) * self.sizes)
        if parts.max() == 1:
            return self
        self._check_sizes()
        source = np.repeat(np.arange(len(parts)), parts)
        spans, is_second = self.spans[source], np.diff(source, prepend=-1) == 0
        spans[is_second, 0] = spans[np.roll(is_second, -1), 1] = spans[is_second].mean(axis=1)
        return Stretches(self.domain, self.pieces[source], spans, self.sizes[source]).resolved(sizes_of)

    def _check_sizes(self) -> None:
        at = self.sizes.argmin()
        key = self.domain.keys[self.domain.owners[self.pieces[at]]]
        cells = f"the cells on {key!r} near {place(self.middles[at])} would be {self.sizes[at]:.3g} wide"
        if self.sizes[at] < FINEST * self.domain.extent:
            raise InputError(
                f"{cells}, under {FINEST:g} of the domain's extent. "
                "Give a larger size, or remove the tiny side, gap or bend there."
            )
        if np.minimum(2 * self.lengths / self.sizes, _MOST_STRETCHES / 100).sum() > _MOST_STRETCHES:
            raise InputError(f"{cells}, which gives too many cells. Give a larger size, or a wider gap.")


def graded_stretches(
    domain: Domain, size: Size, layers: Ints, spots: Floats, fineness: Fineness, in_duct: InDuct | None = None
) -> tuple[Stretches, Grading]:
    """The sizes along the walls, and their growth into the domain. `spots` ask for small sizes besides.

    A gap does not lower the size where it is `in_duct`, since long cells will fill it.
    """
    pieces, gaps = np.arange(len(domain.owners)), Gaps(domain)

    def own_sizes(stretches: Stretches) -> Floats:
        return np.minimum(_given_sizes(stretches, size), sizes_for_shape(stretches, layers, fineness))

    stretches = Stretches(domain, pieces, domain.spans, np.zeros(len(pieces))).resolved(own_sizes)
    spots = np.concatenate([spots, _spots_at_nodes(stretches, gaps, fineness.tip)])
    stretches = stretches.resolved(
        lambda parts: _sizes_for_gaps(parts, own_sizes(parts), gaps, fineness.across, in_duct)
    )
    spots = np.concatenate([spots, stretches.spots])
    grading = Grading(spots, fineness.growth)
    return stretches.resolved(lambda parts: grading.limit(parts.middles, parts.sizes)), grading


def _given_sizes(stretches: Stretches, size: Size) -> Floats:
    domain = stretches.domain
    sizes = size_at("mesh.size", size, stretches.middles)
    for index, shape in enumerate(domain.shapes.values()):
        if shape.size is not None:
            own = domain.lies_on[stretches.pieces, index]
            given = size_at(f"{domain.keys[index]}.size", shape.size, stretches.middles[own])
            sizes[own] = np.minimum(sizes[own], given)
    return sizes


def sizes_for_shape(stretches: Stretches, layers: Ints, fineness: Fineness) -> Floats:
    """No longer than the piece, and short enough to bend little, above all under a thin layer."""
    pieces = stretches.pieces
    turns = np.diff(stretches.domain.along(Outline.turned, pieces, stretches.spans))[:, 0]
    # An arc then strays from its chord by at most a quarter of the first cell's thickness.
    most = np.minimum(fineness.turn, 2 * first_layer(layers[pieces], fineness.layer_growth))
    return np.minimum(
        most * stretches.lengths / (turns + 1e-12), np.bincount(pieces, stretches.lengths)[pieces]
    )


def _sizes_for_gaps(
    stretches: Stretches, sizes: Floats, gaps: Gaps, across: float, in_duct: InDuct | None
) -> Floats:
    domain, limited, normals = stretches.domain, sizes.copy(), stretches.normals
    for side, sign in enumerate((1, -1)):
        on = np.flatnonzero(domain.has_cells[stretches.pieces, side])
        points = stretches.middles[on]
        widths, is_wedge = gaps.across(stretches.pieces[on], points, sign * normals[on], across * sizes[on])
        if in_duct:
            narrow = np.flatnonzero(np.isfinite(widths))
            middles = points[narrow] + sign * widths[narrow, None] / 2 * normals[on[narrow]]
            widths[narrow[in_duct(middles)]] = np.inf
        least = sizes[on] / np.where(is_wedge, _IN_A_WEDGE, _IN_A_GAP)
        if len(shut := np.flatnonzero(~is_wedge & (widths < _THINNEST_CELL * least))):
            raise InputError(
                f"the gap beside {domain.keys[domain.owners[stretches.pieces[on[shut[0]]]]]!r} near "
                f"{place(points[shut[0]])} is only {widths[shut[0]]:.3g} wide. "
                "Widen it, close it by an overlap, or give a smaller size."
            )
        limited[on] = np.minimum(limited[on], np.maximum(widths / across, least))
    return limited


def _factors_on_lines(domain: Domain, tangents: Floats) -> Floats:
    """(nodes,) for the free ends and the kinks of lines, from the pieces' end tangents (pieces, 2, 2)."""
    on_line = domain.lies_on[:, domain.is_line].any(axis=1)
    counts = np.bincount(domain.ends[on_line].ravel(), minlength=len(domain.nodes))
    outwards = np.zeros((len(counts), 2))
    units = tangents / np.linalg.norm(tangents, axis=2, keepdims=True)
    np.add.at(outwards, domain.ends[on_line], units[on_line] * [[1], [-1]])
    turns = 2 * np.degrees(np.arcsin((np.hypot(*outwards.T) / 2).clip(max=1)))
    factors = np.where(counts == 2, np.interp(turns, *_AT_A_TIP), 1)
    is_on_wall = np.isin(np.arange(len(counts)), domain.ends[~domain.has_cells.all(axis=1)])
    return np.where(is_on_wall, 1, np.where(counts == 1, _AT_A_TIP[1][-1], factors))


def _spots_at_nodes(stretches: Stretches, gaps: Gaps, tip: float) -> Floats:
    """Smaller cells at a tip, where the flow is singular, and more so if it points at another wall."""
    domain = stretches.domain
    firsts = np.flatnonzero(np.diff(stretches.pieces, prepend=-1))
    at_ends = np.column_stack([firsts, np.roll(firsts, -1) - 1]) % len(stretches.pieces)
    sizes = np.full(len(domain.nodes), np.inf)
    np.minimum.at(sizes, domain.ends, stretches.sizes[at_ends])

    # The boundary's directions into and out of each node, with the cells on the left.
    tangents = np.zeros((len(sizes), 2, 2))
    for side, sign in enumerate((1, -1)):
        outer = domain.has_cells[:, side] & ~domain.has_cells[:, 1 - side]
        tangents[domain.ends[outer], [1 - side, side]] = sign * stretches.chords[at_ends[outer]]
    arriving, leaving = tangents.swapaxes(0, 1)
    turns = np.arctan2(cross(leaving, arriving), (arriving * leaving).sum(axis=1))
    angles, factors = _AT_A_TIP
    at_tips = sizes * np.interp(
        np.degrees(np.where(turns < -3.1, np.pi, turns)), angles, (*factors[:-1], tip)
    )
    at_tips = np.minimum(at_tips, sizes * _factors_on_lines(domain, stretches.chords[at_ends]))
    return np.column_stack([domain.nodes, np.minimum(at_tips, gaps.at_nodes(sizes))])
