"""`vempar convergence`"""

from __future__ import annotations

import os
import re
from argparse import Namespace
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import cache
from pathlib import Path

from vempar import checks
from vempar.case import Case, read_case
from vempar.cli.console import Console
from vempar.cli.solving import case_overrides
from vempar.cli.study import Study
from vempar.errors import ConvergenceError, InputError, Interrupted
from vempar.mesh.generate.source import generator_name
from vempar.mesh.polygons import Mesh
from vempar.parallel.comm import on_root
from vempar.parallel.signals import StopRequest
from vempar.results.lock import locked
from vempar.solvers.engines import pass_to_petsc


def run(options: Namespace, console: Console) -> None:
    with locked(console.comm, options.output) if options.output else nullcontext():
        runs = _checked_runs(options, console)
        with StopRequest() as stop, stop.deferring_ctrl_c():
            _study(runs, options, console)


def _study(runs: list[tuple[str, Case]], options: Namespace, console: Console) -> None:
    pass_to_petsc(options.petsc)
    study = Study(options.case)
    try:
        for number, (source, case) in enumerate(runs, 1):
            if not options.quiet:
                console.say(f"[{number}/{len(runs)}] degree {case.degree} on {source}")
            study.add(source, case.solve().summary)
    except (ConvergenceError, Interrupted) as error:
        # The rows that were finished may have taken hours.
        _present(study, options, console)
        error.summary = study.record(converged=False)
        raise
    _present(study, options, console, converged=True)
    if options.json:
        console.print_json(study.record(converged=True))


def _checked_runs(options: Namespace, console: Console) -> list[tuple[str, Case]]:
    """Each mesh source with its case, by degree. Rank 0 makes every mesh now, and keeps it."""
    sources = [source for words in options.mesh for source in _mesh_sources(words)]
    degrees = [degree for words in options.degree or () for degree in _degrees(words)]
    meshes: dict[str, Callable[[], Mesh]] = {}
    runs = []
    for degree in dict.fromkeys(degrees) or [None]:
        for source in dict.fromkeys(sources):
            case = read_case(options.case, case_overrides(options, scheme_degree=degree), mesh=source)
            if case.flow.exact is None:
                raise InputError(
                    f"the case {options.case!r} has no [exact] section, so it has no errors to measure. "
                    "Add one with 'velocity' and 'pressure', or take 'kovasznay' or 'lshape'."
                )
            mesh = meshes.setdefault(source, cache(case.mesh))
            runs.append((source, replace(case, mesh=mesh, adapt=None)))
    # The last first: a size over the limit is most likely there.
    on_root(console.comm, lambda: [mesh() for mesh in reversed(meshes.values())])
    return runs


def _mesh_sources(words: str) -> list[str]:
    """`quads:4,8,a.msh` as quads:4, quads:8 and a.msh."""
    if os.path.isfile(words):
        return [words]
    sources: list[str] = []
    for word in map(str.strip, words.split(",")):
        generator = generator_name(sources[-1]) if sources else None
        is_size = generator and re.fullmatch(r"[^:./]*|[-+.\d]+", word)
        sources.append(f"{generator}:{word}" if is_size else word)
    return sources


def _degrees(words: str) -> list[int]:
    try:
        return [int(word) for word in words.split(",")]
    except ValueError:
        raise checks.refusal("--degree", "whole numbers with commas between, as in 0,1,2", words) from None


def _present(study: Study, options: Namespace, console: Console, converged: bool = False) -> None:
    if not study.rows:
        return
    console.say(*([] if options.quiet else [""]), *study.table())
    if options.output:
        written = on_root(console.comm, lambda: study.write(Path(options.output), converged))
        console.say("", *(f"Wrote {path}" for path in written or ()))
