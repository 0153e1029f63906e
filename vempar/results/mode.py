"""A steady solution that carries its leading mode, into the checkpoint, the VTU and the pictures."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from vempar.arrays import Floats
from vempar.assembly.state import State


@dataclass(frozen=True, kw_only=True)
class _StateWithMode(State):
    mode: Floats


def with_mode(state: State, mode: Floats) -> State:
    """`mode` has the unknowns of the mode's real part, like the state's `values`."""
    members: dict[str, Any] = {**vars(state), "mode": mode}
    return _StateWithMode(**members)


def mode_of(state: State) -> Floats | None:
    return state.mode if isinstance(state, _StateWithMode) else None
