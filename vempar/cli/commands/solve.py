"""`vempar solve`"""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from typing import Any

from vempar.case import read_case
from vempar.cli.console import Console, aligned
from vempar.cli.solving import ERROR_MEANINGS, case_overrides
from vempar.solvers.engines import pass_to_petsc


def run(options: Namespace, console: Console) -> None:
    overrides = case_overrides(options, scheme_degree=options.degree, adapt_steps=options.adapt)
    case = read_case(options.case, overrides, mesh=options.mesh)
    pass_to_petsc(options.petsc)
    log = None if options.quiet else console.log
    summary = case.solve(output=options.output, restart=options.restart, log=log).summary
    if options.json:
        console.print_json(summary)
        return
    if log:
        console.say("")
    console.say(*_in_words(summary))
    if options.output:
        console.say("", f"The results are in {options.output}")
    else:
        console.say("", "Nothing was written. --output DIR keeps the solution and draws it.")


def _in_words(summary: dict[str, Any]) -> Iterator[str]:
    yield (
        f"Solved: {summary['cells']:,} cells, degree {summary['degree']}, {summary['unknowns']:,} unknowns, "
        f"{summary['newton_steps']} Newton step{'s' * (summary['newton_steps'] != 1)}, "
        f"{summary['seconds']['total']:.2f} s"
    )
    errors = summary.get("errors", {})
    yield from _table(
        ["Error", "of", "value"], [[e, ERROR_MEANINGS[e], f"{errors[e]:.4e}"] for e in errors], 2
    )
    forces = [[name, *map(_number, force)] for name, force in summary["forces"].items()]
    yield from _table(["Force on", "x", "y"], forces)
    fluxes = [[name, _number(flux)] for name, flux in summary["fluxes"].items()]
    yield from _table(["Flux through", "outward"], fluxes)
    probes = [
        ["({:.12g}, {:.12g})".format(*probe["point"]), *map(_number, [*probe["velocity"], probe["pressure"]])]
        for probe in summary["probes"]
    ]
    yield from _table(["Probe at", "velocity x", "velocity y", "pressure"], probes)


def _table(header: list[str], rows: list[list[str]], left: int = 1) -> list[str]:
    return ["", *aligned([header, *rows], left)] if rows else []


def _number(value: float) -> str:
    return f"{value:.7g}"
