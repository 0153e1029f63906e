"""Whether to refine, and where."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Bools, Floats, Ints
from vempar.errors import InputError
from vempar.mesh.polygons import Mesh
from vempar.mesh.refinement import refine_with_parents
from vempar.parallel.comm import on_root
from vempar.parallel.numbering import Numbering
from vempar.results.solution import Solution
from vempar.run.journal import Journal


def next_mesh(journal: Journal, solution: Solution) -> tuple[Mesh | None, Ints | None]:
    """The refined mesh on rank 0, and on all ranks each new cell's parent. No parents means stop."""
    mesh, parents = on_root(journal.comm, lambda: _refined(journal, solution)) or (None, None)
    return mesh, journal.comm.bcast(parents)


def doerfler(indicator: Floats, fraction: float) -> Bools:
    """The fewest cells that hold this share of the squared estimate, and those that tie with them."""
    falling = np.sort(indicator)[::-1]
    shares = np.cumsum(falling**2)
    # Counting near ties keeps symmetric meshes symmetric, and the same on any number of ranks.
    return indicator >= falling[np.searchsorted(shares, fraction * shares[-1])] * (1 - 1e-4)


def _refined(journal: Journal, solution: Solution) -> tuple[Mesh, Ints] | None:
    adapt, say = journal.request.adapt, journal.progress.say
    assert adapt is not None and solution.mesh is not None and solution.indicator is not None
    if len(journal.history) >= adapt.steps:
        return None
    if solution.summary["estimate"] <= (adapt.tolerance or 0):
        say("adaptation ends: the estimate is within the tolerance")
        return None
    try:
        mesh, parents = refine_with_parents(solution.mesh, doerfler(solution.indicator, adapt.fraction))
    except InputError as error:
        say(f"adaptation ends: {error}")
        return None
    unknowns = Numbering.of(mesh, journal.request.degree).unknowns
    if adapt.max_unknowns is not None and unknowns > adapt.max_unknowns:
        say(f"adaptation ends: the next mesh would have {unknowns:,} unknowns, over the budget")
        return None
    return mesh, parents
