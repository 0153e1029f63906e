"""`vempar solve`"""

from __future__ import annotations

from argparse import Namespace

from vempar.case import read_case
from vempar.cli.checked import stability_in_words, unchecked_in_words
from vempar.cli.console import Console
from vempar.cli.solving import solve_overrides
from vempar.cli.wording import in_words, warnings
from vempar.problem.flow import physics_of
from vempar.results.figures import Figures
from vempar.solvers.engines import pass_to_petsc


def run(options: Namespace, console: Console) -> None:
    case = read_case(options.case, solve_overrides(options), mesh=options.mesh)
    pass_to_petsc(options.petsc)
    log = None if options.quiet else console.log
    summary = case.solve(output=options.output, restart=options.restart, log=log).summary
    if options.json:
        console.say(*warnings(summary))
        console.print_json(summary)
        return
    if log:
        console.say("")
    physics = physics_of(case.flow)
    console.say(*in_words(summary, Figures(case.report, physics.scalars, physics.flows)))
    for line in (*stability_in_words(summary, bool(case.report.stability)), *unchecked_in_words(summary)):
        console.say(line)
    if options.output:
        console.say("", f"The results are in {options.output}")
    else:
        console.say("", "Nothing was written. --output DIR keeps the solution and draws it.")
