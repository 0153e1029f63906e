"""`vempar sweep`"""

from __future__ import annotations

import math
from argparse import Namespace
from collections.abc import Iterator

from vempar.case.sweeps import Sweep, sweep
from vempar.case.sweeps.table import record_of
from vempar.case.sweeps.values import as_words, split_over
from vempar.cli.console import Console, aligned
from vempar.cli.solving import solve_overrides
from vempar.errors import ConvergenceError, InputError, Interrupted, counted
from vempar.solvers.engines import pass_to_petsc

_LINE_WIDTH = 110


def run(options: Namespace, console: Console) -> None:
    if len(options.over) > 1:
        raise InputError("a sweep is over one key. Give --over once, and the other keys with --set.")
    key, values = split_over(options.over[0])
    pass_to_petsc(options.petsc)
    settings = {"mesh": options.mesh, "output": options.output, "restart": options.restart}
    try:
        found = sweep(
            options.case,
            key,
            values,
            solve_overrides(options),
            log=None if options.quiet else console.log,
            **settings,
        )
    except Interrupted as error:
        # The rows that were finished may have taken hours.
        _present(error.solution, options, console)
        raise
    _present(found, options, console)
    if options.output:
        console.say("", f"The table, the plot and each value's results are in {options.output}")
    elif not options.json:
        console.say(
            "", "Nothing was written. --output DIR keeps the table and the solutions, and draws them."
        )
    if failed := sum(not run["converged"] for run in found.runs):
        failure = ConvergenceError(f"{failed} of the {counted(len(found.runs), 'value')} failed.")
        failure.summary = record_of(found)
        raise failure
    if options.json:
        console.print_json(record_of(found))


def _present(found: Sweep, options: Namespace, console: Console) -> None:
    lines = list(_tables(found))
    if found.onsets:
        lines += [
            "",
            *(f"Onset: the growth passes zero at {found.key} = {onset:.5g}" for onset in found.onsets),
        ]
    if warnings := [*_own_warnings(found), *found.warnings]:
        lines += ["", *(f"warning: {sentence}" for sentence in warnings)]
    console.say(*lines[1:] if options.quiet else lines)


def _tables(found: Sweep) -> Iterator[str]:
    """A row for each value, in as many tables as the columns need."""
    first = [found.key] + [
        as_words(value) + ("" if run["converged"] else " (failed)")
        for value, run in zip(found.values, found.runs, strict=False)
    ]
    blocks: list[list[list[str]]] = []
    for name, numbers in found.figures.items():
        doubts = found.uncertainties.get(name, [math.nan] * len(numbers))
        column = [name, *map(_number, numbers.tolist(), doubts)]
        if blocks and sum(max(map(len, each)) + 2 for each in [*blocks[-1], column]) <= _LINE_WIDTH:
            blocks[-1].append(column)
        else:
            blocks.append([first, column])
    for block in blocks:
        yield from ("", *aligned([list(row) for row in zip(*block, strict=True)]))


def _number(value: float, doubt: float) -> str:
    if math.isnan(value):
        return "-"
    if not doubt > 0:
        return f"{value:.7g}"
    # To the second digit of the uncertainty.
    return f"{round(value, 1 - math.floor(math.log10(doubt))) + 0:.15g} ± {doubt:.2g}"


def _own_warnings(found: Sweep) -> list[str]:
    """Those of the runs, each once."""
    values: dict[str, list[str]] = {}
    for value, run in zip(found.values, found.runs, strict=False):
        for sentence in run["warnings"] if run["converged"] else ():
            values.setdefault(sentence, []).append(as_words(value))
    return [f"at {', '.join(where)}: {sentence}" for sentence, where in values.items()]
