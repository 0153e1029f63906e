"""The union of the shapes less the holes, as the pieces of their outlines that bound it and its regions."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import numpy as np

from vempar import checks
from vempar.arrays import Bools, Floats, Ints, cross, offsets_of
from vempar.errors import InputError, place
from vempar.mesh.geometry.meetings import meetings
from vempar.mesh.geometry.open_lines import END
from vempar.mesh.geometry.outlines import Outline
from vempar.mesh.geometry.shapes import Box, Line, Shape, trace
from vempar.mesh.repair.soup import components

# Points nearer than this share of the extent are one.
_SAME_POINT = 1e-9


class Domain:
    """A *piece* is a smooth part of an outline between two *nodes*, the corners and the meeting points.

    Attributes:
        extent: the longer side of the box round the domain.
        nodes: (nodes, 2)
        is_corner: (nodes,) false for the point at which a smooth loop happens to start.
        owners: (pieces,) the shape whose outline gives the piece its parameter and direction.
        spans: (pieces, 2) the parameters at both ends.
        ends: (pieces, 2) the nodes there.
        lies_on: (pieces, shapes) whether the piece is part of each shape's outline.
        covers: (pieces, 2, shapes) whether each shape covers what is to the left and to the right of it.
        has_cells: (pieces, 2) whether the domain does.
        sides: for each shape, the pieces of each of its named sides, and all its pieces under "".
        names: boundary or interface name to pieces.
    """

    def __init__(self, shapes: Mapping[str, Shape]) -> None:
        self.shapes = _checked(shapes)
        self.keys = [f"shape.{name}" for name in shapes]
        traced = [trace(shape, key) for key, shape in zip(self.keys, shapes.values(), strict=True)]
        self.outlines, self._sides = [outline for outline, _ in traced], [sides for _, sides in traced]
        self.is_line = np.array([isinstance(shape, Line) for shape in shapes.values()], bool)
        self.is_hole = np.array([shape.hole for shape in shapes.values()], bool)
        self.is_region = np.array([shape.region for shape in shapes.values()], bool)
        self._is_plain = ~self.is_hole & ~self.is_region & ~self.is_line
        if not self._is_plain.any():
            raise InputError(
                "every shape is a hole or a region, or a line. Add one that is not, such as a box."
            )
        points = np.concatenate([self.outlines[index].points for index in np.flatnonzero(self._is_plain)])
        self.extent = float(np.ptp(points, axis=0).max())
        self._tolerance = _SAME_POINT * self.extent + 16 * np.spacing(np.abs(points).max())

        self._cut()
        self._classify()
        self.notes = [note for outline in self.outlines for note in outline.notes]
        self.warnings: list[str] = []
        self._check_use()
        self._keep_borders()
        self.sides = [self._pieces_by_side(index) for index in range(len(self.keys))]
        self.names = self._named_pieces()

    def along(self, method: Callable[..., Floats], pieces: Ints, *parameters: Floats) -> Floats:
        """A method of `Outline`, applied for each of these pieces to its own outline and parameters."""
        owners = self.owners[pieces]
        order = np.argsort(owners, kind="stable")
        runs = np.split(order, offsets_of(np.bincount(owners, minlength=len(self.outlines)))[1:-1])
        # By name, since an open line has some methods of its own.
        parts = [
            getattr(outline, method.__name__)(*(values[run] for values in parameters))
            for outline, run in zip(self.outlines, runs, strict=True)
            if len(run) or outline is self.outlines[0]
        ]
        return np.concatenate(parts)[np.argsort(order)]

    def lines(self) -> tuple[Ints, Floats]:
        """Short lines (n, 2, 2) that follow the pieces with the cells on their left, and their pieces."""
        pieces, lines = [], []
        for index, outline in enumerate(self.outlines):
            own = np.flatnonzero(self.owners == index)
            if len(own):
                start = self.spans[own[0], 0]
                knots = np.union1d(outline.knots[:-1] + (outline.knots[:-1] < start), self.spans[own])
                piece = own[np.searchsorted(self.spans[own, 0], knots[:-1], side="right") - 1]
                points = outline.at(knots)
                is_kept = knots[:-1] < self.spans[piece, 1]
                is_kept &= np.hypot(*np.diff(points, axis=0).T) > self._tolerance
                pieces.append(piece[is_kept])
                lines.append(np.stack([points[:-1], points[1:]], axis=1)[is_kept])
        piece, line = np.concatenate(pieces), np.concatenate(lines)
        left, right = self.has_cells[piece].T
        return np.concatenate([piece[left], piece[right]]), np.concatenate([line[left], line[right, ::-1]])

    def layers(self) -> Ints:
        """(pieces,) the number of layers along each."""
        counts = np.zeros(len(self.owners), np.int64)
        for shape, sides in zip(self.shapes.values(), self.sides, strict=True):
            by_side = shape.layers if isinstance(shape.layers, Mapping) else {"": shape.layers}
            for side, count in by_side.items():
                counts[sides[side]] = np.maximum(counts[sides[side]], count)
        return counts

    @property
    def area(self) -> float:
        start, end = (self.lines()[1] - self.nodes[0]).swapaxes(0, 1)
        return float(cross(start, end).sum() / 2)

    def _cut(self) -> None:
        """Cut the outlines into pieces."""
        from scipy.spatial import KDTree

        typed = [np.union1d(o.corners, s.starts) for o, s in zip(self.outlines, self._sides, strict=True)]
        cuts = list(typed)
        for index, parameters in meetings(self.outlines, self._tolerance):
            cuts[index] = np.union1d(cuts[index], parameters % 1)
        cuts = [cut if len(cut) else np.zeros(1) for cut in cuts]
        counts = np.array([len(cut) for cut in cuts])
        self.owners = np.repeat(np.arange(len(cuts)), counts)
        starts, lasts = np.concatenate(cuts), np.cumsum(counts) - 1
        following = np.arange(1, len(starts) + 1)
        following[lasts] -= counts
        self.spans = np.column_stack([starts, starts[following]])
        self.spans[lasts, 1] += 1

        pieces = np.arange(len(starts))
        points = self.along(Outline.at, pieces, starts)
        node_at = components(
            len(points), KDTree(points).query_pairs(2 * self._tolerance, output_type="ndarray")
        )
        # A corner, or else a point of a straight side, has the very coordinates that the user typed.
        is_typed = np.concatenate([np.isin(cut, own) for cut, own in zip(cuts, typed, strict=True)])
        order = np.lexsort((~self.along(Outline.is_straight, pieces, starts), ~is_typed, node_at))
        chosen = order[np.unique(node_at[order], return_index=True)[1]]
        self.nodes = points[chosen]
        self.ends = np.column_stack([node_at, node_at[following]])
        self._typed = set(zip(self.owners[is_typed].tolist(), node_at[is_typed].tolist(), strict=True))

    def _classify(self) -> None:
        """Find what lies on either side of each piece, and keep one of the pieces that coincide."""
        import shapely

        pieces, centres = np.arange(len(self.owners)), self.spans.mean(axis=1)
        middles = self.along(Outline.at, pieces, centres)
        tangents = self.along(Outline.velocity, pieces, centres)
        self.lies_on = self.owners[:, None] == np.arange(len(self.outlines))
        self.covers = np.zeros((len(pieces), 2, len(self.outlines)), bool)
        for index, outline in enumerate(self.outlines):
            if not self.is_line[index]:
                self.covers[..., index] = shapely.contains_xy(shapely.Polygon(outline.points), middles)[
                    :, None
                ]
            self.covers[self.owners == index, :, index] = True, False
            # Only a piece with both its ends on this outline can run along it.
            shared = np.isin(self.ends, self.ends[self.owners == index]).all(axis=1) & (self.owners != index)
            t = outline.nearest(middles[shared])
            is_on = np.hypot(*(outline.at(t) - middles[shared]).T) <= 2 * self._tolerance
            twins = pieces[shared][is_on]
            is_forward = (outline.velocity(t[is_on]) * tangents[twins]).sum(axis=1) > 0
            self.lies_on[twins, index] = True
            self.covers[twins, :, index] = np.column_stack([is_forward, ~is_forward])
        self.covers[..., self.is_line] = False
        self._in_union = self.covers[..., self._is_plain].any(axis=-1)
        self.has_cells = self._in_union & ~self.covers[..., self.is_hole].any(axis=-1)
        has_length = np.hypot(*(middles - self.nodes[self.ends[:, 0]]).T) > 2 * self._tolerance
        has_length &= ~self.is_line[self.owners] | (centres < END)
        self._keep(has_length & (self.lies_on.argmax(axis=1) == self.owners))

    def _check_use(self) -> None:
        """Refuse holes and regions that miss the domain, and tell of shapes that are cut or hidden."""
        if not self.has_cells.any():
            raise InputError("the holes cover the whole domain. Make them smaller, or remove 'hole = true'.")
        for index, key in enumerate(self.keys):
            if self.is_line[index]:
                self._check_line(index)
                continue
            covered = self.covers[..., index]
            domain = self.has_cells if self.is_region[index] else self._in_union
            if not (covered & domain).any():
                kind, point = "region" if self.is_region[index] else "hole", self.outlines[index].points[0]
                raise InputError(
                    f"the {kind} {key!r}, at {place(point)}, lies outside the domain. "
                    "Move it inside, or make the domain larger."
                )
            if self.is_region[index] and (covered & ~self._in_union).any():
                self.notes.append(f"The region {key!r} reaches outside the domain, and was cut to fit it.")
            is_seen = (self.lies_on[:, index] & (self.has_cells.sum(axis=1) == 1)).any()
            if self._is_plain[index] and not is_seen:
                self.warnings.append(
                    f"{key!r} is no part of the boundary, since other shapes or holes cover its outline. "
                    "If it is a body, add 'hole = true', and if it marks a region, 'region = true'."
                )

    def _check_line(self, index: int) -> None:
        key, is_inside = self.keys[index], self.has_cells[self.lies_on[:, index]].all(axis=1)
        if not is_inside.any():
            raise InputError(
                f"the line {key!r}, from {place(self.outlines[index].points[0])}, lies outside the domain or "
                "along its boundary. Move it inside, or pick a part of the boundary with 'where'."
            )
        if not is_inside.all():
            self.notes.append(f"The line {key!r} leaves the inside of the domain, and was cut to fit it.")

    def _keep_borders(self) -> None:
        """Keep the pieces that bound the domain or a region, and the lines inside it."""
        left, right = self.has_cells.T
        self._keep((left != right) | (left & self.lies_on[:, self.is_region | self.is_line].any(axis=1)))
        is_corner = self._join()
        used, ends = np.unique(self.ends, return_inverse=True)
        self.nodes, self.is_corner, self.ends = self.nodes[used], is_corner[used], ends.reshape(-1, 2)
        sense = self.has_cells @ np.array([1, -1])
        surplus = np.bincount(self.ends.ravel(), np.column_stack([sense, -sense]).ravel())
        if surplus.any():
            raise InputError(
                f"the shapes nearly touch near {place(self.nodes[surplus != 0][0])}. "
                "Let them overlap more, or leave a gap."
            )

    def _join(self) -> Bools:
        """Join the pieces that only a hidden outline cut, and return which nodes are corners."""
        is_corner, is_kept = np.full(len(self.nodes), True), np.full(len(self.owners), True)
        for piece in np.flatnonzero(np.bincount(self.ends.ravel())[self.ends[:, 0]] == 2):
            node, owner = self.ends[piece, 0], self.owners[piece]
            if (owner, node) in self._typed:
                continue
            for before in np.flatnonzero(is_kept & (self.ends[:, 1] == node) & (self.owners == owner)):
                is_corner[node] = (self.lies_on[before] != self.lies_on[piece]).any()
                if before != piece and not is_corner[node]:
                    self.spans[before, 1] += np.ptp(self.spans[piece])
                    self.ends[before, 1], is_kept[piece] = self.ends[piece, 1], False
        self._keep(is_kept)
        return is_corner

    def _keep(self, is_kept: Bools) -> None:
        for name in ("owners", "spans", "ends", "lies_on", "covers", "has_cells", "_in_union"):
            setattr(self, name, getattr(self, name)[is_kept])

    def _pieces_by_side(self, index: int) -> dict[str, Ints]:
        is_inner = self.is_region[index] or self.is_line[index]
        pieces = np.flatnonzero(self.lies_on[:, index] & (self.has_cells.all(axis=1) == is_inner))
        starts, names = self._sides[index]
        on_side = np.empty(0, str)
        if names and len(pieces):
            middles = self.along(Outline.at, pieces, self.spans[pieces].mean(axis=1))
            on_side = np.array(names)[np.searchsorted(starts, self.outlines[index].nearest(middles)) - 1]
        return {"": pieces} | {name: pieces[on_side == name] for name in names}

    def _named_pieces(self) -> dict[str, Ints]:
        boxes = [name for name, s in self.shapes.items() if isinstance(s, Box) and not (s.hole or s.region)]
        named: dict[str, Ints] = {}
        for (name, shape), sides in zip(self.shapes.items(), self.sides, strict=True):
            named[name] = sides[""]
            prefixes = [""]
            if isinstance(shape, Box):
                prefixes = ["", f"{name}_"] if name in boxes[:1] else [f"{name}_"]
            for prefix, side in product(prefixes, sides):
                # A side called "rest" is left for that section.
                if side in ("", "rest") or not len(sides[""]):
                    continue
                if prefix + side in self.shapes:
                    raise InputError(f"'shape.{prefix + side}' is named like a side of {name!r}. Rename it.")
                named[prefix + side] = np.union1d(named.get(prefix + side, sides[side]), sides[side])
        return {name: pieces for name, pieces in named.items() if len(pieces)}


def _checked(shapes: Any) -> dict[str, Shape]:
    if not isinstance(shapes, Mapping) or not shapes:
        raise checks.refusal("shapes", 'names with their shapes, as in {"channel": Box(0, 2, 0, 1)}', shapes)
    for name, shape in shapes.items():
        if not isinstance(name, str) or name in ("", "rest"):
            raise InputError(f"a shape cannot be called {reprlib.repr(name)}. Give it a name of its own.")
        if not isinstance(shape, Shape):
            raise checks.refusal(
                f"shape.{name}", "a Box, a Circle, a Polygon, a Path or a Line of vempar.mesh", shape
            )
    return dict(shapes)
