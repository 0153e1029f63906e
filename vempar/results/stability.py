"""What is known of a steady flow's stability, and how the summary says it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from vempar.results.fields import Fields

UNCONVERGED = "no mode was seen to grow, but some that might did not converge"
"""The one doubt that is no warning, since nothing speaks against the flow."""


@dataclass(frozen=True)
class Stability:
    """Attributes:
    stable: None if that is not known, and then `doubt` says why, as a clause.
    values: the λ of the least stable modes, the fastest growing first. A mode goes as exp(λ t).
    errors: about how far the search may have left each from that of this mesh.
    neutral: how many more modes only move the flow along a direction in which nothing varies.
    mode: the first one's real part, whose peak is as large as the flow, if it grows or was asked for.
    group: the fields that the first one was found in.
    place: where it is largest.
    was_followed: whether the run has sought another steady flow from this one, in vain.
    """

    stable: bool | None
    values: tuple[complex, ...] = ()
    errors: tuple[float, ...] = ()
    neutral: int = 0
    doubt: str = ""
    mode: Fields | None = None
    group: tuple[str, ...] = ()
    place: str = ""
    was_followed: bool = False

    @property
    def grows_steadily(self) -> bool:
        """Whether the leading mode grows without swinging."""
        return self.stable is False and not self.values[0].imag

    def entry(self) -> dict[str, Any]:
        modes = [
            {"growth": value.real, "frequency": value.imag / (2 * math.pi), "error": error}
            for value, error in zip(self.values, self.errors, strict=True)
        ]
        entry = {"stable": self.stable, "modes": modes, "neutral": self.neutral}
        return entry | {"doubt": self.doubt} if self.doubt else entry

    def growth_in_words(self) -> str:
        value = self.values[0]
        words = f"a disturbance that is largest near {self.place} doubles in a time of "
        words += f"{math.log(2) / value.real:.3g}"
        if value.imag:
            return f"{words}, while it swings with a period of {2 * math.pi / value.imag:.3g}"
        return f"{words}, without swinging"

    def warnings(self) -> list[str]:
        if self.stable is None and self.doubt != UNCONVERGED:
            return [f"it is not known whether this steady flow is stable, since {self.doubt}."]
        if self.stable is not False:
            return []
        in_time = 'add a [time] section with initial = "steady"'
        if not self.grows_steadily:
            advice = f"The real flow is unsteady, and its mean figures differ. To follow it, {in_time}"
        elif self.was_followed:
            advice = f"No stable steady flow was found from it. To see where it goes, {in_time}"
        else:
            advice = f'To go on to the stable steady flow, set solver.branch = "stable", or {in_time}'
        return [f"this steady flow is unstable, so it would not last: {self.growth_in_words()}. {advice}."]
