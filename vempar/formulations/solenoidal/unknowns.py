"""A cell's unknowns, once its divergence is made constant.

(P div u, q) = 0 for every q of mean zero is linear, and fixes most of the velocity's interior moments. So
it is built into the trial and the test functions, and only the pressure's mean remains as an unknown. The
rest of the pressure follows afterwards, from the equations of the moments that were fixed.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from vempar.arrays import Floats, apply, transpose
from vempar.assembly.jets import Jet
from vempar.elements.solenoidal_space import split_moments
from vempar.formulations.solenoidal.spaces import Spaces
from vempar.problem.equations import VELOCITY


class CellUnknowns:
    """The N unknowns of some fields on n cells. The first `kept` are each field's `outer` ones.

    Attributes:
        outer: by field, its values on the cell's boundary; after the velocity's comes the "pressure"'s mean.
        inner: by field, its interior moments. Of the velocity's, only those free of divergence are unknowns.
        columns: by field, the two together.
        fluxes: (n, ·) from the velocity's outer unknowns to the cell's net outward flux.
    """

    def __init__(self, spaces: Spaces, names: Sequence[str]) -> None:
        self._spaces, self._scalars = spaces, [name for name in names if name != VELOCITY]
        self.has_flow, on_edges, moments = VELOCITY in names, spaces.on_edges, spaces.basis.m0
        outer, inner = dict.fromkeys(self._scalars, on_edges), dict.fromkeys(self._scalars, moments)
        if self.has_flow:
            div = spaces.divergence()
            self._sources, self._bubbles = split_moments(div, 2 * moments)
            outer = {VELOCITY: 2 * on_edges, "pressure": 1} | outer
            inner = {VELOCITY: self._bubbles.shape[2]} | inner
        self.kept, self.size = sum(outer.values()), sum(outer.values()) + sum(inner.values())
        self.outer, self.inner = _slices(outer, 0), _slices(inner, self.kept)
        self.columns = {name: np.r_[self.outer[name], self.inner[name]] for name in names}

        if self.has_flow:
            velocity = self.outer[VELOCITY]
            self.fluxes = spaces.areas[:, 0] * div[:, 0, velocity]
            # From the N unknowns to all the velocity's interior moments.
            self._interior = np.zeros((len(div), 2 * moments, self.size))
            self._interior[..., velocity] = -self._sources @ div[:, 1:, velocity]
            self._interior[..., self.inner[VELOCITY]] = self._bubbles

    def jets(self, unknowns: Floats, *, slopes: bool = False) -> dict[str, Jet]:
        """Each field in the paper's unknowns, from these (n, N)."""
        count, jets = len(unknowns), {}
        if self.has_flow:
            outer = self.outer[VELOCITY]
            u = np.concatenate([unknowns[:, outer], apply(self._interior, unknowns)], axis=1)
            jets[VELOCITY] = Jet(u.reshape(count, -1, 2))
            if slopes:
                slope = np.empty((*u.shape, self.size))
                slope[:, outer], slope[:, outer.stop :] = np.eye(self.size)[outer], self._interior
                jets[VELOCITY].slope = slope.reshape(count, -1, 2, self.size)
        for name in self._scalars:
            jets[name] = Jet(unknowns[:, self.columns[name], None])
            if slopes:
                jets[name].slope = np.tile(np.eye(self.size)[self.columns[name], None], (count, 1, 1, 1))
        return jets

    def residual(self, equations: Mapping[str, Jet], unknowns: Floats) -> Floats:
        """(n, N) the equations of these unknowns with the pressure's terms, from those of the paper's."""
        rows = self._tested({name: jet.value for name, jet in equations.items()}, 1)[..., 0]
        if self.has_flow:
            velocity, pressure = self.outer[VELOCITY], self.outer["pressure"]
            rows[:, velocity] -= self.fluxes * unknowns[:, pressure]
            rows[:, pressure] = -apply(self.fluxes[:, None], unknowns[:, velocity])
        return rows

    def jacobian(self, equations: Mapping[str, Jet]) -> Floats:
        """(n, N, N) the same for their slopes."""
        rows = self._tested({name: np.asarray(jet.slope) for name, jet in equations.items()}, self.size)
        if self.has_flow:
            velocity, pressure = self.outer[VELOCITY], self.outer["pressure"].start
            rows[:, velocity, pressure] = rows[:, pressure, velocity] = -self.fluxes
        return rows

    def whole_pressure(self, unknowns: Floats, momentum: Floats) -> Floats:
        """(n, m) from the momentum equation's residual without the pressure."""
        interior = momentum.reshape(len(momentum), -1)[:, self.outer[VELOCITY].stop :]
        varying = apply(transpose(self._sources), interior) / self._spaces.areas[:, 0]
        return np.hstack([unknowns[:, self.outer["pressure"]], varying])

    def own(self, fields: Mapping[str, Floats]) -> Floats:
        """The unknowns that are not kept, from each field's (n, nⱽ, c) in the paper's."""
        moments = {name: fields[name][:, self._spaces.on_edges :] for name in self.inner}
        own = {name: values.reshape(len(values), -1) for name, values in moments.items()}
        if self.has_flow:
            own[VELOCITY] = apply(transpose(self._bubbles), own[VELOCITY])
        return np.hstack(list(own.values()))

    def _tested(self, equations: Mapping[str, Floats], width: int) -> Floats:
        count = self._spaces.basis.count
        if self.has_flow:
            momentum, outer = equations[VELOCITY].reshape(count, -1, width), self.outer[VELOCITY]
            rows = transpose(self._interior) @ momentum[:, outer.stop :]
            rows[:, outer] += momentum[:, outer]
        else:
            rows = np.empty((count, self.size, width))
        for name in self._scalars:
            rows[:, self.columns[name]] = equations[name].reshape(count, -1, width)
        return rows


def _slices(sizes: Mapping[str, int], start: int) -> dict[str, slice]:
    ends = np.cumsum([start, *sizes.values()]).tolist()
    return dict(zip(sizes, map(slice, ends, ends[1:]), strict=False))
