"""Everything that a run was asked to do, checked."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from vempar import checks
from vempar.files import PathLike
from vempar.flow.problem import Flow
from vempar.flow.weights import Weights
from vempar.limits import MAX_DEGREE
from vempar.results.report import Report
from vempar.solvers.settings import Adapt, Solver


@dataclass(frozen=True)
class Request:
    flow: Flow
    degree: int
    weights: Weights
    solver: Solver
    adapt: Adapt | None
    report: Report
    output: PathLike | None
    case: Mapping[str, Any] | None

    def __post_init__(self) -> None:
        object.__setattr__(self, "degree", checks.integer("degree", self.degree, 0, MAX_DEGREE))
        for key, kind in (("flow", Flow), ("report", Report)):
            if not isinstance(getattr(self, key), kind):
                raise checks.refusal(key, f"a vempar.{kind.__name__}", getattr(self, key))

    def described(self) -> dict[str, Any]:
        """The options and the case, as plain JSON values."""
        flow = self.flow
        fluid = {"viscosity": flow.viscosity, "density": flow.density, "convection": flow.convection}
        parts: dict[str, Any] = {"weights": self.weights, "solver": self.solver, "adapt": self.adapt}
        options = {
            "degree": self.degree,
            **fluid,
            **{key: part and asdict(part) for key, part in parts.items()},
        }
        return json.loads(json.dumps({"options": options, "case": self.case}, default=_plain))


def _plain(value: Any) -> Any:
    return (
        value.tolist()
        if hasattr(value, "tolist")
        else dict(value)
        if isinstance(value, Mapping)
        else str(value)
    )
