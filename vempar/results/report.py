"""What a run reports beside the solution itself."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile

import numpy as np

from vempar import checks
from vempar.arrays import Floats
from vempar.domain.boundary import Boundary
from vempar.errors import InputError, unknown_name
from vempar.expressions import Expression, X, Y
from vempar.limits import MAX_SAMPLES, MAX_SUBDIVISIONS
from vempar.mesh.locate import locate
from vempar.mesh.polygons import Mesh
from vempar.problem import data
from vempar.problem.data import Coefficient, Scalar
from vempar.problem.declaration import require_known, symbols_of
from vempar.problem.equations import Physics
from vempar.problem.labels import OF_FIGURES, species_in

_OF_BOUNDARIES = ("forces", "fluxes", "torques", "pressures", "heat_flows", "species_flows", "walls")
_WAYS = ("bulk", "mean", "integral", "max", "min", "formula")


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
class Figure:
    """A figure of your own, for `Report.figures`. Give one formula, which may use u, v, p and the solution.

    Args:
        bulk: its mean, weighted by the flow across a curve, or by the speed in a region.
        mean, integral, max, min: over the length or the area.
        formula: a formula in the figures before this one.
        over: a region, a boundary or an inner curve; by default the whole domain. On a boundary, the
            formula may also use `heat_flux`.

    Example:
        >>> channel = {"left": vempar.Inflow(1), "right": vempar.Pressure(0), "rest": vempar.Wall()}
        >>> report = vempar.Report(figures={"peak": vempar.Figure(max="u", over="right")})
        >>> summary = vempar.solve(vempar.mesh.quads(3), vempar.Flow(1, channel), report=report).summary
        >>> print(f"{summary['figures']['peak']:.4f}")
        1.5000
    """

    bulk: Scalar | None = None
    mean: Scalar | None = None
    integral: Scalar | None = None
    max: Scalar | None = None
    min: Scalar | None = None
    formula: Scalar | None = None
    over: str | int | None = None

    def __post_init__(self) -> None:
        ways = [way for way in _WAYS if getattr(self, way) is not None]
        if len(ways) != 1:
            given = " and ".join(map(repr, ways)) or "no formula"
            raise InputError(f'the figure has {given}. Give it one of {", ".join(_WAYS)}, as in mean = "T".')
        object.__setattr__(self, ways[0], data.scalar(ways[0], getattr(self, ways[0]), in_solution=True))
        if isinstance(self.over, bool) or not isinstance(self.over, str | int | None):
            raise checks.refusal("over", "the name of a boundary, an inner curve or a region", self.over)
        if self.over is not None and self.formula is not None:
            raise InputError("a 'formula' of other figures is one number, and has no 'over'. Remove that.")
        object.__setattr__(self, "over", None if self.over is None else str(self.over))


def formula_of(name: str, figure: Figure) -> tuple[str, Coefficient]:
    """The way in which a figure is taken, and of what."""
    way = next(way for way in _WAYS if getattr(figure, way) is not None)
    return way, Coefficient(f"report.figures.{name}.{way}", (getattr(figure, way),))


@dataclass(frozen=True, kw_only=True)
class Report:
    """What goes into the summary and the output folder. All of it is checked before the solve.

    Args:
        forces: boundaries on which to report the force of the fluid.
        fluxes: boundaries through which to report the outward volume flux.
        torques: boundaries on which to report the fluid's counter-clockwise torque about `centre`.
        pressures: boundaries on which to report the mean pressure.
        heat_flows: boundaries through which to report the heat that is conducted into the fluid.
        species_flows: the same for each species.
        figures: a `Figure` of your own for each name.
        walls: boundaries along which to write the fields, and to report where the shear changes sign.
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
    species_flows: Sequence[str] = ()
    figures: Mapping[str, Figure] = field(default_factory=dict)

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
        if not isinstance(self.figures, Mapping) or not all(
            isinstance(v, Figure) for v in self.figures.values()
        ):
            raise checks.refusal("report.figures", "a table of named vempar.Figure", self.figures)
        object.__setattr__(self, "figures", {str(name): figure for name, figure in self.figures.items()})
        for name in self.lines:
            if not re.fullmatch(r"[\w.+-]{1,50}", str(name)):
                raise checks.refusal("report.lines", "named with letters, digits, '_', '-' and '.'", name)
        checks.integer("report.subdivide", self.subdivide, 0, MAX_SUBDIVISIONS)
        checks.flag("report.pictures", self.pictures)


def vet_report(report: Report, physics: Physics, mesh: Mesh, boundary: Boundary, *, in_time: bool) -> None:
    """Refuse what could not be reported of this problem, or on this mesh."""
    _require_fields(report, physics)
    for name in report.figures:
        _vet_figure(report, name, physics, mesh, boundary, in_time)
    needs_fluid = (
        ("pressures", "species_flows") if physics.conducts else ("pressures", "species_flows", "walls")
    )
    for key in _OF_BOUNDARIES:
        for name in getattr(report, key):
            if name in boundary.sections and key != "fluxes":
                raise InputError(
                    f"in report.{key}: {name!r} is a curve inside the fluid that is open to the flow, "
                    "and has only a flux. Give it a condition to make it a wall."
                )
            if name not in (known := [*boundary.groups, *boundary.sections]):
                raise InputError(f"in report.{key}: {unknown_name('boundary', name, known)}")
            if key in needs_fluid and not boundary.wet[boundary.groups[name]].any():
                raise InputError(f"in report.{key}: {name!r} does not touch the fluid. Remove it.")
    if report.probes:
        probes = np.array(report.probes)
        outside = np.setdiff1d(np.arange(len(probes)), locate(mesh, probes)[0])
        if len(outside):
            raise outside_error("probe", probes[outside[0]])
    for name, line in report.lines.items():
        if not len(locate(mesh, samples_of(line))[0]):
            raise InputError(f"the line {name!r} lies outside the domain. Move its start and its end.")


def _require_fields(report: Report, physics: Physics) -> None:
    needs = dict.fromkeys(_OF_BOUNDARIES[:4], (physics.flows, "a fluid. Add a [fluid] section"))
    needs["heat_flows"] = physics.conducts, "a flow with heat. Add a [heat] section"
    needs["species_flows"] = bool(species_in(physics.scalars)), "a species. Add a [species.NAME] section"
    for key, (is_there, what) in needs.items():
        if getattr(report, key) and not is_there:
            raise InputError(f"'report.{key}' needs {what}, or drop that key.")


def _vet_figure(
    report: Report, name: str, physics: Physics, mesh: Mesh, boundary: Boundary, in_time: bool
) -> None:
    (way, formula), over = formula_of(name, report.figures[name]), report.figures[name].over
    if way == "formula":
        earlier = list(takewhile(name.__ne__, report.figures))
        if unknown := sorted(formula.variables - {*earlier}):
            raise InputError(f"in {formula.key!r}: {unknown_name('earlier figure', unknown[0], earlier)}")
        if any(isinstance(f, Expression) and (f.has(X) or f.has(Y)) for f in formula.functions):
            raise InputError(f"{formula.key!r} is one number, and cannot use x or y. Take a 'mean' of those.")
        return
    known = [*mesh.regions, *boundary.groups, *boundary.sections]
    if over is not None and over not in known:
        raise InputError(
            f"in report.figures.{name}.over: {unknown_name('place', over, dict.fromkeys(known))}"
        )
    symbols = [*symbols_of(physics.equations), *(OF_FIGURES[:3] if physics.flows else ())]
    if physics.conducts and "heat_flux" in formula.variables:
        if over in mesh.regions or over not in boundary.groups:
            raise InputError(f"{formula.key!r} uses 'heat_flux', so its 'over' must name a boundary.")
        symbols.append("heat_flux")
    require_known(formula.key, formula.variables, symbols)
    if way == "bulk" and not physics.flows:
        raise InputError(f"{formula.key!r} is weighted by the flow, and there is no fluid. Take a 'mean'.")
    if data.needs_time(*formula.functions) and not in_time:
        raise InputError(f"{formula.key!r} depends on the time t, but the case is steady. Take t out.")


def outside_error(kind: str, point: Floats) -> InputError:
    return InputError(f"the {kind} {point.tolist()} lies outside the domain. Move it inside the mesh.")
