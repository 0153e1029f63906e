"""Few cells for a high degree: long ones in ducts, and thin ones where the flow has a layer."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.errors import InputError
from vempar.mesh.generate.ducts import Duct, Rungs, find_ducts, in_ducts
from vempar.mesh.generate.filling import fill
from vempar.mesh.generate.layers import first_layer, layer_shares
from vempar.mesh.generate.sizes import Fineness, Grading
from vempar.mesh.generate.spacing import Stretches, graded_stretches, sizes_for_shape
from vempar.mesh.geometry.domain import Domain
from vempar.mesh.polygons import Mesh

COARSE = Fineness(
    cells=40, growth=0.6, turn=np.radians(30), across=1, tip=0.06, layer_growth=2.5, stretched=True
)

_MOST_LAYERS = 5
# A wall that is curved all along needs short edges under each layer, which costs more than refining does.
_MOST_EDGES_FOR_LAYERS = 4
# The fewest cells along a duct, and the most that it gets for the sake of rolls.
_ALONG_A_DUCT, _FOR_ROLLS = 8, 100
# In widths: cells may be this long, even if the duct then has fewer.
_IN_A_SHORT_DUCT = 2.5
# The walls are sampled at least every two widths of a gap.
_SAMPLING = COARSE._replace(across=0.25)
_NO_SPOTS = np.empty((0, 3))


class Survey:
    """A domain's ducts, and the sizes that its walls would have without layers."""

    def __init__(self, domain: Domain) -> None:
        self.domain, self.size = domain, math.sqrt(domain.area / COARSE.cells)
        self._no_layers = np.zeros(len(domain.owners), np.int64)
        self._samples = graded_stretches(domain, self.size, self._no_layers, _NO_SPOTS, _SAMPLING)[0]
        # No duct that is long enough is wider, or the domain would have more area.
        self.ducts = find_ducts(self._samples, 3 * self.size)
        self.lengths: Floats = np.bincount(self._samples.pieces, self._samples.lengths)
        self.widths: Floats = np.full(len(domain.owners), np.inf)
        """(pieces,) the width of the duct along each, if most of the piece lies on one."""
        covered = np.zeros(len(domain.owners))
        for duct in self.ducts:
            covered[duct.pieces] += duct.travelled[-1]
            self.widths[duct.pieces] = np.minimum(self.widths[duct.pieces], np.median(duct.widths))
        self.widths[covered < self.lengths / 2] = np.inf

    def mesh(self, thicknesses: Floats, may_roll: bool) -> Mesh:
        """The cells, no thicker on each piece than these (pieces,), as far as layers can make them so.

        A fluid that `may_roll` gets cells in which rolls as wide as a duct can form.
        """
        layers = self._layers(thicknesses)
        with suppress(InputError):
            stretches = graded_stretches(
                self.domain, self.size, layers, _NO_SPOTS, COARSE, lambda at: in_ducts(self.ducts, at)
            )
            rungs = Rungs(self.ducts, lambda duct: self._lengths(duct, layers, stretches[1], may_roll))
            return fill(self.domain, self.size, COARSE, layers, rungs)
        return fill(self.domain, self.size, COARSE, self._no_layers)

    def _layers(self, wanted: Floats) -> Ints:
        """(pieces,) the fewest layers that make the cells on each as thin as wanted."""
        samples, layers = self._samples, self._no_layers.copy()
        plain_edges = _edge_counts(samples, samples.sizes)
        thicknesses = np.minimum(self.lengths / plain_edges, self.widths) / 2
        for count in range(1, _MOST_LAYERS + 1):
            counts = np.full(len(layers), count)
            edges = _edge_counts(samples, np.minimum(samples.sizes, sizes_for_shape(samples, counts, COARSE)))
            is_in_duct = np.isfinite(self.widths)
            layers[(thicknesses > wanted) & (is_in_duct | (edges < _MOST_EDGES_FOR_LAYERS * plain_edges))] = (
                count
            )
            thicknesses = np.where(
                is_in_duct,
                self.widths / 2 * layer_shares(1, counts, COARSE.layer_growth),
                self.lengths / edges * first_layer(counts, COARSE.layer_growth),
            )
        return layers

    def _lengths(self, duct: Duct, layers: Ints, grading: Grading, may_roll: bool) -> Floats:
        """(n,) the length of the duct's cells at each of its samples."""
        widths, along = duct.widths, duct.travelled
        thicknesses = widths[:, None] / 2 * layer_shares(1, layers[duct.pieces], COARSE.layer_growth)
        longest = np.maximum(_IN_A_SHORT_DUCT * widths, along[-1] / _ALONG_A_DUCT)
        lengths = np.minimum(duct.longest_cells(self.domain, thicknesses), longest)
        if may_roll:
            lengths = np.minimum(lengths, np.maximum(widths / 2, along[-1] / _FOR_ROLLS))
        # Ordinary cells lie at both ends, and perhaps behind a wall that is an interface.
        for wall, piece in enumerate(duct.pieces):
            points = duct.points[:, wall]
            meets_others = np.full(len(points), False)
            if self.domain.has_cells[piece].all():
                meets_others = ~in_ducts(self.ducts, points + (points - duct.points[:, 1 - wall]) / 20)
            meets_others[[0, -1]] = True
            sizes = grading.limit(points[meets_others], np.full(meets_others.sum(), self.size))
            lengths[meets_others] = np.minimum(lengths[meets_others], sizes)
        rise = COARSE.growth * along
        onwards = np.minimum.accumulate(lengths - rise) + rise
        return np.asarray(np.minimum(onwards, np.minimum.accumulate((lengths + rise)[::-1])[::-1] - rise))


def _edge_counts(stretches: Stretches, sizes: Floats) -> Floats:
    return np.bincount(stretches.pieces, stretches.lengths / sizes)
