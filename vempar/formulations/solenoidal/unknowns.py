"""A cell's unknowns, once its divergence is made constant.

(P div u, q) = 0 for every q of mean zero is linear, and fixes most of the velocity's interior moments. So
it is built into the trial and the test functions, and only the pressure's mean remains as an unknown. The
rest of the pressure follows afterwards, from the equations of the moments that were fixed.
"""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats, apply, transpose
from vempar.assembly.jets import Jet
from vempar.elements.solenoidal_space import split_moments
from vempar.formulations.solenoidal.spaces import Spaces


class CellUnknowns:
    """The N unknowns of n cells. First come the `kept` ones, in the order of these slices.

    Attributes:
        velocity, pressure, temperature: the values on the cell's boundary, and the pressure's mean.
        bubbles, moments: the velocity's divergence-free interior moments, and all of the temperature's.
        fluxes: (n, ·) from the `velocity` to the cell's net outward flux.
    """

    def __init__(self, spaces: Spaces, heated: bool) -> None:
        self._spaces, self.heated = spaces, heated
        outer, inner, div = spaces.on_edges, spaces.basis.m0, spaces.divergence()
        self._sources, self._bubbles = split_moments(div, 2 * inner)
        ends = np.cumsum([0, 2 * outer, 1, heated * outer, self._bubbles.shape[2], heated * inner]).tolist()
        self.velocity, self.pressure, self.temperature, self.bubbles, self.moments = map(
            slice, ends, ends[1:]
        )
        self.kept, self.size = self.temperature.stop, self.moments.stop
        self.fluxes = spaces.areas[:, 0] * div[:, 0, self.velocity]
        self._interior = np.zeros((len(div), 2 * inner, self.size))
        self._interior[..., self.velocity] = -self._sources @ div[:, 1:, self.velocity]
        self._interior[..., self.bubbles] = self._bubbles
        self.thermal = np.r_[self.temperature, self.moments]

    def jets(self, unknowns: Floats, *, slopes: bool = False) -> dict[str, Jet]:
        """The velocity and the temperature in the paper's unknowns, from these (n, N)."""
        count, outer = len(unknowns), self.velocity.stop
        u = np.concatenate([unknowns[:, :outer], apply(self._interior, unknowns)], axis=1)
        jets = {"velocity": Jet(u.reshape(count, -1, 2))}
        if self.heated:
            jets["temperature"] = Jet(unknowns[:, self.thermal, None])
        if slopes:
            identity, slope = np.eye(self.size), np.empty((*u.shape, self.size))
            slope[:, :outer], slope[:, outer:] = identity[:outer], self._interior
            jets["velocity"].slope = slope.reshape(count, -1, 2, self.size)
            if self.heated:
                jets["temperature"].slope = np.tile(identity[self.thermal, None], (count, 1, 1, 1))
        return jets

    def residual(self, momentum: Floats, heat: Floats | None, unknowns: Floats) -> Floats:
        """(n, N) the equations of these unknowns with the pressure's terms, from those of the paper's."""
        rows = self._tested(momentum, heat, 1)[..., 0]
        rows[:, self.velocity] -= self.fluxes * unknowns[:, self.pressure]
        rows[:, self.pressure] = -apply(self.fluxes[:, None], unknowns[:, self.velocity])
        return rows

    def jacobian(self, momentum: Floats, heat: Floats | None) -> Floats:
        """(n, N, N) the same for their slopes."""
        rows, pressure = self._tested(momentum, heat, self.size), self.pressure.start
        rows[:, self.velocity, pressure] = rows[:, pressure, self.velocity] = -self.fluxes
        return rows

    def whole_pressure(self, unknowns: Floats, momentum: Floats) -> Floats:
        """(n, m) from the momentum equation's residual without the pressure."""
        interior = momentum.reshape(len(momentum), -1)[:, self.velocity.stop :]
        varying = apply(transpose(self._sources), interior) / self._spaces.areas[:, 0]
        return np.hstack([unknowns[:, self.pressure], varying])

    def own(self, velocity: Floats, temperature: Floats | None) -> Floats:
        """The unknowns that are not kept, from the paper's (n, nⱽ, c)."""
        outer = self._spaces.on_edges
        bubbles = apply(transpose(self._bubbles), velocity[:, outer:].reshape(len(velocity), -1))
        return bubbles if temperature is None else np.hstack([bubbles, temperature[:, outer:, 0]])

    def _tested(self, momentum: Floats, heat: Floats | None, width: int) -> Floats:
        momentum = momentum.reshape(len(momentum), -1, width)
        rows = transpose(self._interior) @ momentum[:, self.velocity.stop :]
        rows[:, self.velocity] += momentum[:, self.velocity]
        if heat is not None:
            rows[:, self.thermal] = heat.reshape(len(heat), -1, width)
        return rows
