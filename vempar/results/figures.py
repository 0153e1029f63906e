"""The figures that a report asks for. The summary, the history, the statistics and the check all follow."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import getitem
from typing import Any, NamedTuple

import numpy as np

from vempar.arrays import Floats
from vempar.assembly.state import State, Totals
from vempar.formulations.base import Discretisation
from vempar.mesh.locate import locate
from vempar.problem.labels import TEMPERATURE, label_of, species_in
from vempar.results.fields import Fields
from vempar.results.measures import Measure
from vempar.results.report import Report
from vempar.results.sensitivities import Derivative, Scale, of_boundary, of_flow, of_own, of_probe

Summary = dict[str, Any]


def torque(totals: Totals, centre: Sequence[float]) -> float:
    assert totals.torque is not None and totals.force_x is not None and totals.force_y is not None
    return totals.torque - centre[0] * totals.force_y + centre[1] * totals.force_x


# For each of the report's lists of boundaries: the quantity, and its value from the totals and the centre.
_OF_BOUNDARIES: dict[str, tuple[str, Callable[[Any, Sequence[float]], Any]]] = {
    "forces": ("force", lambda totals, _: [totals.force_x, totals.force_y]),
    "fluxes": ("flux", lambda totals, _: totals.flux),
    "torques": ("torque", torque),
    "pressures": ("pressure", lambda totals, _: totals.pressure),
    "heat_flows": ("heat_flow", lambda totals, _: totals.flows[TEMPERATURE]),
}
KINDS = (*_OF_BOUNDARIES, "species_flows", "figures", "probes")
_OF_THE_FLOW: dict[str, tuple[str, ...]] = {"u_high": ("velocity",), "p_hat": ("pressure",)}


class Readings(NamedTuple):
    """What figures are measured from: the boundaries' totals, the fields at the probes, the user's own."""

    totals: Mapping[str, Totals]
    probes: Mapping[str, Floats]
    own: Mapping[str, float]


@dataclass(frozen=True)
class Figure:
    """A number or a vector that a run reports.

    Attributes:
        path: where it stands in the summary, and in the summary's `statistics` and `uncertainty`.
        quantity, place: what it is and where it is taken, which name its columns in the history.
        scale: what an accuracy is relative to, from the flow's sizes and the figure's value.
        derivative: that of each of its numbers, from those of the user's own figures.
    """

    path: tuple[Any, ...]
    quantity: str
    place: str
    measure: Callable[[Readings], Any]
    scale: Scale
    derivative: Derivative

    @property
    def name(self) -> str:
        """What messages call it."""
        kind = self.path[0]
        if kind == "figures":
            return f"the figure {self.place!r}"
        if kind == "probes":
            return f"the {' of '.join(self.path[2:])} at ({self.place.replace(' ', ', ')})"
        if kind == "species_flows":
            return f"the flow of {self.path[2]} through {self.place!r}"
        link = "through" if kind in ("fluxes", "heat_flows") else "on"
        return f"the {self.quantity.replace('_', ' ')} {link} {self.place!r}"

    @property
    def columns(self) -> list[str]:
        if self.quantity in ("force", "velocity"):
            return [f"{self.quantity}_{axis}[{self.place}]" for axis in "xy"]
        return [f"{self.quantity}[{self.place}]"]

    def of(self, summary: Summary) -> Any:
        return reduce(getitem, self.path, summary)


class Figures(list[Figure]):
    """All that a report asks of a flow with these scalars."""

    def __init__(self, report: Report, scalars: Sequence[str], flows: bool = True) -> None:
        self.points = report.probes
        self.probed = (_OF_THE_FLOW if flows else {}) | {s: label_of(s).probe for s in scalars}
        for kind, (quantity, value) in _OF_BOUNDARIES.items():
            for name in dict.fromkeys(getattr(report, kind)):
                measure = partial(_on_boundary, value, name, report.centre)
                self.append(
                    Figure((kind, name), quantity, name, measure, *of_boundary(kind, name, report.centre))
                )
        for name in dict.fromkeys(report.species_flows):
            for species in species_in(scalars):
                path, measure = ("species_flows", name, species), partial(_flow_of, species, name)
                self.append(Figure(path, f"species_flow_{species}", name, measure, *of_flow(species, name)))
        for name in report.figures:
            self.append(Figure(("figures", name), "figure", name, partial(_own, name), *of_own(name)))
        for index, point in enumerate(report.probes):
            place = "{:.12g} {:.12g}".format(*point)
            for field, keys in self.probed.items():
                measure = partial(_at_probe, field, index)
                self.append(
                    Figure(("probes", index, *keys), "_".join(keys), place, measure, *of_probe(field, point))
                )

    def shaped(self, entries: Iterable[Any]) -> Summary:
        """One entry for each figure, each at its path."""
        found: Summary = {kind: {} for kind in KINDS} | {"probes": [{"point": list(p)} for p in self.points]}
        for figure, entry in zip(self, entries, strict=True):
            holder: Any = found
            for key in figure.path[:-1]:
                holder = holder[key] if isinstance(key, int) else holder.setdefault(key, {})
            holder[figure.path[-1]] = entry
        return found


class Gauges:
    """Reads a report's figures off the states of one problem. Making one is collective."""

    def __init__(self, report: Report, problem: Discretisation) -> None:
        self.figures = Figures(report, problem.physics.scalars, problem.physics.flows)
        self._points = np.array(report.probes).reshape(-1, 2)
        self._located = locate(problem.part.mesh, self._points) if report.probes else None
        self._measures = {name: Measure(name, figure, problem) for name, figure in report.figures.items()}
        self._is_needed = np.zeros(problem.part.mesh.n_cells, bool)
        for cells in (*(self._located or ())[1:], *(measure.cells for measure in self._measures.values())):
            self._is_needed[cells] = True

    @property
    def warnings(self) -> list[str]:
        """On the last reading."""
        return [measure.doubt for measure in self._measures.values() if measure.doubt]

    def read(self, state: State, fields: Fields | None = None) -> Summary:
        """Collective. The state's `fields` are made if they are needed, on the figures' batches alone."""
        probes: dict[str, Floats] = {}
        own: dict[str, float] = {}
        if self._located or self._measures:
            spaces = [each for each in state.spaces or () if self._is_needed[each.batch.cells].any()]
            fields = fields or Fields(replace(state, spaces=spaces), None)
            if self._located:
                probes = state.comm.bcast(fields.at(self._points, list(self.figures.probed), self._located))
            for name, measure in self._measures.items():
                own[name] = measure.value(fields, own)
        readings = Readings(state.totals, probes, own)
        return self.figures.shaped(figure.measure(readings) for figure in self.figures)


def _flow_of(species: str, name: str, readings: Readings) -> float:
    return (readings.totals[name].flows or {})[species]


def _own(name: str, readings: Readings) -> float:
    return readings.own[name]


def _on_boundary(value: Callable[..., Any], name: str, centre: Sequence[float], readings: Readings) -> Any:
    return value(readings.totals[name], centre)


def _at_probe(field: str, index: int, readings: Readings) -> Any:
    return readings.probes[field][index].squeeze().tolist()
