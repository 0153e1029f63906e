"""The figures that a report asks for, shaped as in the summary."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from vempar.assembly.state import State, Totals
from vempar.mesh.locate import locate
from vempar.parallel.partition import Subdomain
from vempar.results.fields import Fields
from vempar.results.report import Report

Figures = dict[str, Any]
BY_BOUNDARY = ("forces", "fluxes", "torques", "pressures", "heat_flows")
_PROBED = {"velocity": "u_high", "pressure": "p_hat", "temperature": "temperature"}


class Gauges:
    """Reads a report's figures off states on one partition."""

    def __init__(self, report: Report, part: Subdomain) -> None:
        self._report, self._points = report, np.array(report.probes).reshape(-1, 2)
        self._located = locate(part.mesh, self._points) if report.probes else None

    def read(self, state: State, fields: Fields | None = None) -> Figures:
        """Collective. The state's `fields` are made if they are needed, on the probes' batches alone."""
        report, totals = self._report, state.totals
        return {
            "forces": {name: list(totals[name][:2]) for name in report.forces},
            "fluxes": {name: totals[name].flux for name in report.fluxes},
            "torques": {name: torque(totals[name], *report.centre) for name in report.torques},
            "pressures": {name: totals[name].pressure for name in report.pressures},
            "heat_flows": {name: totals[name].heat_flow for name in report.heat_flows},
            "probes": self._probes(state, fields) if self._located else [],
        }

    def _probes(self, state: State, fields: Fields | None) -> list[dict[str, Any]]:
        if fields is None:
            assert self._located is not None and state.spaces is not None
            probed = np.bincount(self._located[1], minlength=state.part.mesh.n_cells) > 0
            fields = Fields(
                replace(state, spaces=[s for s in state.spaces if probed[s.batch.cells].any()]), None
            )
        names = {key: name for key, name in _PROBED.items() if name in fields.names}
        samples = state.comm.bcast(fields.at(self._points, list(names.values()), self._located))
        return [
            {"point": point, **{key: samples[name][index].squeeze().tolist() for key, name in names.items()}}
            for index, point in enumerate(self._points.tolist())
        ]


def torque(totals: Totals, x: float, y: float) -> float:
    """About the point (x, y)."""
    assert totals.torque is not None and totals.force_x is not None and totals.force_y is not None
    return totals.torque - x * totals.force_y + y * totals.force_x


def flattened(figures: Figures) -> Iterator[tuple[tuple[Any, ...], list[str], list[float]]]:
    """Each figure's path in the summary, the names of its columns in a table, and its components."""
    for kind, label in zip(BY_BOUNDARY, ("force", "flux", "torque", "pressure", "heat_flow"), strict=True):
        for name, value in figures[kind].items():
            yield (kind, name), *_columns(label, name, value)
    for index, probe in enumerate(figures["probes"]):
        for key in (key for key in _PROBED if key in probe):
            yield (
                ("probes", index, key),
                *_columns(key, "{:.12g} {:.12g}".format(*probe["point"]), probe[key]),
            )


def _columns(label: str, name: str, value: Any) -> tuple[list[str], list[float]]:
    if isinstance(value, list):
        return [f"{label}_{axis}[{name}]" for axis in "xy"], value
    return [f"{label}[{name}]"], [value]
