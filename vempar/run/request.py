"""Everything that a run was asked to do, checked."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from vempar import checks
from vempar.errors import InputError
from vempar.formulations import chosen
from vempar.formulations.base import Formulation
from vempar.formulations.solenoidal import Solenoidal
from vempar.limits import MAX_DEGREE
from vempar.problem.equations import Physics
from vempar.problem.flow import Flow, keys_in_use, physics_of
from vempar.problem.time import Time
from vempar.problem.weights import Weights
from vempar.results.figures import Figures
from vempar.results.report import Report
from vempar.results.solution import Solution
from vempar.solvers.settings import Adapt, Solver

# Below this, a degree less needs far more cells for the same figures.
_LEAST_HIGHER_DEGREE = 4


def default_degree(report: Report | None) -> int:
    """An accuracy is cheapest at a high degree, and the more digits it has the higher."""
    if not isinstance(report, Report) or not report.accuracy:
        return 1
    return 4 + sum(report.accuracy < bound for bound in (3e-5, 3e-8))


@dataclass(frozen=True)
class Request:
    flow: Flow
    degree: int
    formulation: str
    weights: Weights
    solver: Solver
    adapt: Adapt | None
    time: Time | None
    on_step: Callable[[Solution], object] | None
    report: Report
    case: Mapping[str, Any] | None

    def __post_init__(self) -> None:
        object.__setattr__(self, "degree", checks.integer("degree", self.degree, 0, MAX_DEGREE))
        for key, kind in ("flow", Flow), ("report", Report), ("time", Time):
            if not isinstance(given := getattr(self, key), kind) and (given is not None or key != "time"):
                raise checks.refusal(key, f"a vempar.{kind.__name__}", given)
        if self.on_step is not None and not (callable(self.on_step) and self.time):
            raise InputError(
                "'on_step' must be a function of a solution, in a run in time. Give both, or drop it."
            )
        if self.report.accuracy:
            self._vet_accuracy()
        if self.time and self.adapt and self.adapt.steps:
            raise InputError(
                "a run in time keeps its mesh, so it cannot adapt. Adapt a steady run first, and start the "
                "run in time from it with --restart."
            )

    def _vet_accuracy(self) -> None:
        asked = "--accuracy ('report.accuracy')"
        if self.time:
            raise InputError(
                f"{asked} serves steady flows only. Drop it, and use --check for the uncertainties of a run "
                "in time. That run can start on the mesh of a steady one, with --restart."
            )
        if chosen(self.formulation, self.degree, self.weights, self.solver) is not Solenoidal:
            raise InputError(
                f"{asked} needs the solenoidal formulation, and this run has the mixed one. Use "
                "--formulation solenoidal with a degree of 1 or more, or use --adapt and --check."
            )
        if not Figures(self.report, self.physics.scalars, self.physics.flows):
            raise InputError(
                f"{asked} needs a figure to make accurate. Under [report], name forces, fluxes, pressures or "
                'probes, as in forces = ["wall"].'
            )

    @property
    def lower_degree(self) -> int:
        """An accuracy compares this degree with the next, and reports `degree`."""
        return self.degree - 1 if self.degree >= _LEAST_HIGHER_DEGREE else self.degree

    @cached_property
    def physics(self) -> Physics:
        return physics_of(self.flow)

    def vetted_formulation(self) -> tuple[Formulation, list[str]]:
        """The formulation to use, and its notes on the settings that it ignores."""
        formulation = chosen(self.formulation, self.degree, self.weights, self.solver)()
        keys = keys_in_use(self.flow) | {key: key for key in ("time", "adapt") if getattr(self, key)}
        keys |= {f"report.{key}": f"report.{key}" for key, value in vars(self.report).items() if value}
        return formulation, formulation.vet(keys, self.degree, self.weights, self.solver)

    def described(self) -> dict[str, Any]:
        """The options and the case, as plain JSON values."""
        flow = self.flow
        fluid = {"viscosity": flow.viscosity, "density": flow.density, "convection": flow.convection}
        parts: dict[str, Any] = {"weights": self.weights, "solver": self.solver, "adapt": self.adapt}
        options = {
            "degree": self.degree,
            "formulation": self.formulation,
            **({"accuracy": self.report.accuracy} if self.report.accuracy else {}),
            **fluid,
            **{key: part and asdict(part) for key, part in parts.items()},
            "time": self.time
            and {key: getattr(self.time, key) for key in ("end", "step", "tolerance", "every")},
        }
        return json.loads(json.dumps({"options": options, "case": self.case}, default=_plain))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    return dict(value) if isinstance(value, Mapping) else str(value)
