"""A solve's summary, as text for people."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from vempar.cli.console import aligned
from vempar.cli.solving import error_meaning
from vempar.errors import counted
from vempar.results.figures import Figures

_HEADERS = {
    "forces": ["Force on", "x", "y"],
    "fluxes": ["Flux through", "outward"],
    "torques": ["Torque on", "counter-clockwise"],
    "pressures": ["Pressure on", "mean"],
    "heat_flows": ["Heat flow through", "inward"],
    "species_flows": ["Species flow through", "inward"],
    "figures": ["Figure", "value"],
}


def in_words(summary: dict[str, Any], figures: Figures) -> Iterator[str]:
    doubts = summary.get("uncertainty", {})
    verdict = (
        f"Solved, with {counted(len(summary['warnings']), 'warning')}" if summary["warnings"] else "Solved"
    )
    work = counted(summary["newton_steps"], "Newton step")
    if "time" in summary:
        work = f"{counted(summary['time_steps'], 'step')} to t = {summary['time']:.9g}"
    yield (
        f"{verdict}: {summary['cells']:,} cells, degree {summary['degree']}, {summary['unknowns']:,} "
        f"unknowns, {work}, {summary['seconds']['total']:.2f} s"
    )
    percent = float(f"{100 * summary['relative_estimate']:.2g}")
    if accuracy := summary.get("accuracy"):
        reached, asked = accuracy["reached"], accuracy["asked"]
        yield f"The figures are uncertain by at most {reached:.1e} of their sizes; {asked:g} was asked for."
    else:
        yield f"The estimated error is {percent:g} % of the solution's gradient."
    errors = summary.get("errors", {})
    yield from _table(
        ["Error", "of", "value"], [[e, error_meaning(e), f"{errors[e]:.4e}"] for e in errors], 2
    )
    for kind, header in _HEADERS.items():
        own = [figure for figure in figures if figure.path[0] == kind]
        rows = [
            [": ".join(f.path[1:]), *_numbers(f.of(summary), f.of(doubts) if doubts else None)] for f in own
        ]
        yield from _table(header, rows)
    yield from _probes(figures, summary, doubts)
    yield from _reversals(summary["walls"], doubts.get("walls"))
    if "statistics" in summary:
        yield from _statistics(figures, summary, doubts.get("statistics"))
    if summary["warnings"]:
        yield from ("", *warnings(summary))


def warnings(summary: dict[str, Any]) -> list[str]:
    return [f"warning: {sentence}" for sentence in summary["warnings"]]


def _probes(figures: Figures, summary: dict[str, Any], doubts: dict[str, Any]) -> list[str]:
    rows = [["({:.12g}, {:.12g})".format(*point)] for point in figures.points]
    for figure in figures:
        if figure.path[0] == "probes":
            rows[figure.path[1]] += _numbers(figure.of(summary), figure.of(doubts) if doubts else None)
    names = [path[-1] for path in figures.probed.values()]
    headings = [heading for n in names for heading in ([f"{n} x", f"{n} y"] if n == "velocity" else [n])]
    return _table(["Probe at", *headings], rows)


def _reversals(walls: dict[str, Any], doubts: dict[str, Any] | None) -> list[str]:
    rows = []
    for name, wall in walls.items():
        points = wall["reversals"]
        spreads = doubts[name]["reversals"] if doubts else [None] * len(points)
        rows += [[name, *_numbers(*pair)] for pair in zip(points, spreads, strict=True)] or [
            [name, "nowhere", ""]
        ]
    return _table(["Shear reverses on", "x", "y"], rows)


def _statistics(figures: Figures, summary: dict[str, Any], doubts: dict[str, Any] | None) -> list[str]:
    rows: list[list[str]] = []
    for figure in figures:
        names, entry, doubt = figure.columns, figure.of(summary["statistics"]), doubts and figure.of(doubts)
        columns = [_numbers(entry[key], doubt and doubt[key]) for key in ("min", "max", "mean")]
        frequency = _numbers(entry["frequency"], doubt and doubt["frequency"]) if entry["frequency"] else [""]
        rows += map(list, zip(names, *columns, [""] * (len(names) - 1) + frequency, strict=True))
    return _table(["In time", "least", "largest", "mean", "frequency"], rows)


def _table(header: list[str], rows: list[list[str]], left: int = 1) -> list[str]:
    return ["", *aligned([header, *rows], left)] if rows else []


def _numbers(value: Any, doubt: Any) -> list[str]:
    if isinstance(value, list):
        return [_number(*pair) for pair in zip(value, doubt or [None] * len(value), strict=True)]
    return [_number(value, doubt)]


def _number(value: float, doubt: float | None) -> str:
    """To the second digit of its uncertainty. Without one, a large value keeps five decimals."""
    magnitude = math.floor(math.log10(abs(value))) if value else 0
    if not doubt:
        return f"{value:.{min(max(7, magnitude + 6), 14)}g}"
    digits = magnitude - math.floor(math.log10(doubt)) + 2
    return (
        f"{value:#.{min(digits, 15)}g} ± {doubt:#.2g}".replace(". ", " ").replace(".e", "e")
        if digits > 0
        else f"0 ± {doubt:#.2g}"
    )
