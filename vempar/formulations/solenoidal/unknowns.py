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
        count = len(unknowns)
        u = np.hstack([unknowns[:, self.velocity], apply(self._interior, unknowns)]).reshape(count, -1, 2)
        jets = {"velocity": Jet(u)}
        if self.heated:
            jets["temperature"] = Jet(unknowns[:, self.thermal, None])
        if slopes:
            identity = np.broadcast_to(np.eye(self.size), (count, self.size, self.size))
            slope = np.concatenate([identity[:, self.velocity], self._interior], axis=1)
            jets["velocity"].slope = slope.reshape(*u.shape, -1)
            if self.heated:
                jets["temperature"].slope = np.ascontiguousarray(identity[:, self.thermal, None])
        return jets

    def equations(self, momentum: Floats, heat: Floats | None, unknowns: Floats) -> Floats:
        """(n, N, w) with the pressure's terms, from w columns of each equation and of the unknowns."""
        momentum = momentum.reshape(len(momentum), -1, unknowns.shape[2])
        rows = transpose(self._interior) @ momentum[:, self.velocity.stop :]
        rows[:, self.velocity] += (
            momentum[:, self.velocity] - self.fluxes[..., None] @ unknowns[:, self.pressure]
        )
        rows[:, self.pressure] = -self.fluxes[:, None] @ unknowns[:, self.velocity]
        if heat is not None:
            rows[:, self.thermal] = heat.reshape(len(heat), -1, unknowns.shape[2])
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
