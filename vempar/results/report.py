"""What a run reports beside the solution itself."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from vempar import checks
from vempar.arrays import Floats
from vempar.domain.boundary import Boundary
from vempar.errors import InputError, unknown_name
from vempar.limits import MAX_SAMPLES, MAX_SUBDIVISIONS
from vempar.mesh.locate import locate
from vempar.mesh.polygons import Mesh

_OF_BOUNDARIES = ("forces", "fluxes", "torques", "pressures", "heat_flows", "walls")


@dataclass(frozen=True)
class Line:
    """Evenly spaced samples from `start` to `end`, both included."""

    start: Sequence[float]
    end: Sequence[float]
    points: int = 101

    def __post_init__(self) -> None:
        checks.point("report.lines: start", self.start)
        checks.point("report.lines: end", self.end)
        checks.integer("report.lines: points", self.points, 2, MAX_SAMPLES)


def samples_of(line: Line) -> Floats:
    return np.linspace(line.start, line.end, line.points)


@dataclass(frozen=True, kw_only=True)
class Report:
    """What goes into the summary and the output folder. All of it is checked before the solve.

    Args:
        forces: boundaries on which to report the force of the fluid.
        fluxes: boundaries through which to report the outward volume flux.
        torques: boundaries on which to report the fluid's counter-clockwise torque about `centre`.
        pressures: boundaries on which to report the mean pressure.
        heat_flows: boundaries through which to report the heat that is conducted into the fluid.
        walls: boundaries along which to write pressure and shear, and to report where the shear changes sign.
        probes: points at which to report the fields.
        check: whether to solve again at one degree more, which gives each figure an uncertainty.
        accuracy: choose the mesh and the degree until every figure has this relative uncertainty.
        stability: whether to find a steady flow's least stable modes; by default with a check or an accuracy.
        since: the time from which a run in time takes its statistics.
        lines: samples to write, each as `line-NAME.csv`.
        subdivide: above 0, the VTU cuts each cell into triangles, and their sides into this many parts.
        pictures: whether to draw the PNG files.
    """

    forces: Sequence[str] = ()
    fluxes: Sequence[str] = ()
    probes: Sequence[Sequence[float]] = ()
    lines: Mapping[str, Line] = field(default_factory=dict)
    subdivide: int = 0
    pictures: bool = True
    torques: Sequence[str] = ()
    centre: Sequence[float] = (0.0, 0.0)
    pressures: Sequence[str] = ()
    heat_flows: Sequence[str] = ()
    walls: Sequence[str] = ()
    check: bool = False
    since: float = 0.0
    accuracy: float | bool | None = None
    stability: bool | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "centre", checks.point("report.centre", self.centre))
        checks.flag("report.check", self.check)
        checks.finite("report.since", self.since)
        if self.stability is not None:
            object.__setattr__(self, "stability", checks.flag("report.stability", self.stability))
        if self.accuracy is not None and self.accuracy is not False:
            if self.accuracy is True or not 1e-10 <= checks.finite("report.accuracy", self.accuracy) <= 0.5:
                raise checks.refusal("report.accuracy", "between 1e-10 and 0.5, such as 1e-3", self.accuracy)
            object.__setattr__(self, "accuracy", float(self.accuracy))
        for key in _OF_BOUNDARIES:
            object.__setattr__(self, key, tuple(map(str, checks.items(f"report.{key}", getattr(self, key)))))
        probes = checks.items("report.probes", self.probes)
        object.__setattr__(self, "probes", tuple(checks.point("each of report.probes", p) for p in probes))
        if not isinstance(self.lines, Mapping) or not all(isinstance(v, Line) for v in self.lines.values()):
            raise checks.refusal("report.lines", "a table of named lines", self.lines)
        for name in self.lines:
            if not re.fullmatch(r"[\w.+-]{1,50}", str(name)):
                raise checks.refusal("report.lines", "named with letters, digits, '_', '-' and '.'", name)
        checks.integer("report.subdivide", self.subdivide, 0, MAX_SUBDIVISIONS)
        checks.flag("report.pictures", self.pictures)


def vet_report(report: Report, mesh: Mesh, boundary: Boundary) -> None:
    """Refuse what could not be reported on this mesh."""
    for key in _OF_BOUNDARIES:
        for name in getattr(report, key):
            if name in boundary.sections and key != "fluxes":
                raise InputError(
                    f"in report.{key}: {name!r} is a curve inside the fluid that is open to the flow, "
                    "and has only a flux. Give it a condition to make it a wall."
                )
            if name not in (known := [*boundary.groups, *boundary.sections]):
                raise InputError(f"in report.{key}: {unknown_name('boundary', name, known)}")
            if key in ("pressures", "walls") and not boundary.wet[boundary.groups[name]].any():
                raise InputError(f"in report.{key}: {name!r} does not touch the fluid. Remove it.")
    if report.probes:
        probes = np.array(report.probes)
        outside = np.setdiff1d(np.arange(len(probes)), locate(mesh, probes)[0])
        if len(outside):
            raise outside_error("probe", probes[outside[0]])
    for name, line in report.lines.items():
        if not len(locate(mesh, samples_of(line))[0]):
            raise InputError(f"the line {name!r} lies outside the domain. Move its start and its end.")


def outside_error(kind: str, point: Floats) -> InputError:
    return InputError(f"the {kind} {point.tolist()} lies outside the domain. Move it inside the mesh.")
