"""What a run reports beside the solution itself."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from vempar import checks
from vempar.arrays import Floats
from vempar.errors import InputError, unknown_name
from vempar.limits import MAX_SAMPLES, MAX_SUBDIVISIONS
from vempar.mesh.locate import locate
from vempar.mesh.polygons import Mesh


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

    def _samples(self) -> Floats:
        return np.linspace(self.start, self.end, self.points)


@dataclass(frozen=True, kw_only=True)
class Report:
    """What goes into the summary and the output folder. All of it is checked before the solve.

    Args:
        forces: boundaries on which to report the force of the fluid.
        fluxes: boundaries through which to report the outward volume flux.
        probes: points at which to report velocity and pressure.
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

    def __post_init__(self) -> None:
        for key in ("forces", "fluxes"):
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

    def _check(self, mesh: Mesh, boundaries: Collection[str]) -> None:
        """Refuse what could not be reported on this mesh."""
        for key in ("forces", "fluxes"):
            for name in getattr(self, key):
                if name not in boundaries:
                    raise InputError(f"in report.{key}: {unknown_name('boundary', name, boundaries)}")
        if self.probes:
            probes = np.array(self.probes)
            outside = np.setdiff1d(np.arange(len(probes)), locate(mesh, probes)[0])
            if len(outside):
                raise outside_error("probe", probes[outside[0]])
        for name, line in self.lines.items():
            if not len(locate(mesh, line._samples())[0]):
                raise InputError(f"the line {name!r} lies outside the domain. Move its start and its end.")


def outside_error(kind: str, point: Floats) -> InputError:
    return InputError(f"the {kind} {point.tolist()} lies outside the domain. Move it inside the mesh.")
