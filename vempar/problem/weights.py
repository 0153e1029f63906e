"""The weights of the augmented and the stabilising terms, and the scales of the variables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from vempar import checks


@dataclass(frozen=True)
class Weights:
    """A named set of weights, and what overrides it.

    Args:
        name: "balanced", which does not depend on the units, or "paper".
        kappa: κ₁, κ₂, κ₃, in the case's units, for the equations divided by the density.
        length: the length scale L of "balanced"; by default 4 area / perimeter.
        speed: the speed scale U of "balanced"; by default the largest speed.
    """

    name: str = "balanced"
    _: KW_ONLY
    kappa: Sequence[float] | None = None
    length: float | None = None
    speed: float | None = None

    def __post_init__(self) -> None:
        checks.choice("scheme.weights", self.name, ("balanced", "paper"))
        if self.kappa is not None:
            kappa = [checks.positive("scheme.kappa", k) for k in checks.items("scheme.kappa", self.kappa, 3)]
            object.__setattr__(self, "kappa", tuple(kappa))
        for key in ("length", "speed"):
            if getattr(self, key) is not None:
                object.__setattr__(self, key, checks.positive(f"scheme.{key}", getattr(self, key)))
