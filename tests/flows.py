"""Flows and meshes that several test modules solve."""

import json

import numpy as np
import pytest
from support import mpirun

import vempar
from vempar import Exact, Flow, Traction, Velocity

BOX = (-0.5, 1.5, 0, 2)
PAPER_ERRORS = ("sigma", "u", "u_h1", "p", "sigma_div")

both_formulations = pytest.mark.parametrize("formulation", ["mixed", "solenoidal"])
_SCHEMES = {
    "paper": {"formulation": "mixed", "weights": "paper"},
    "balanced": {"formulation": "mixed", "weights": "balanced"},
    "solenoidal": {"formulation": "solenoidal"},
}
every_scheme = pytest.mark.parametrize("scheme", _SCHEMES.values(), ids=list(_SCHEMES))


def kovasznay():
    return vempar.read_case("kovasznay").flow


def cavity(reynolds):
    return Flow(1 / reynolds, {"top": Velocity(1, 0), "rest": Velocity(0, 0)})


def channel(**fluid):
    """Poiseuille flow on [0, 2] × [0, 1] at viscosity 0.05, with the pressure 3 at the open right end."""
    boundary = {"left": Velocity("4*y*(1-y)", 0), "right": Traction(-3, 0), "rest": Velocity(0, 0)}
    return Flow(0.05, boundary, exact=Exact(("4*y*(1-y)", 0), "3 + 0.4*(2-x)"), **fluid)


def rough_mesh(seed, n=3):
    """Non-convex cells with 180° vertices on the unit square, numbered at random."""
    rng = np.random.default_rng(seed)
    base = vempar.mesh.quads(n)
    shifts = rng.uniform(-0.2, 0.2, (base.n_edges, 1)) * (rng.random((base.n_edges, 1)) < 0.7) / n
    middles = base.edge_midpoints + shifts * base.edge_normals * ~base.on_boundary[:, None]
    cells = np.column_stack([base.vertices, base.n_points + base.cell_edges]).reshape(-1, 8)
    return renumbered(vempar.mesh.from_cells(np.concatenate([base.points, middles]), cells), seed)


def renumbered(mesh, seed):
    """The same cells in another order, each from another vertex, on shuffled points."""
    rng = np.random.default_rng(seed)
    order = rng.permutation(mesh.n_points)
    new = np.argsort(order)
    cells = [np.roll(new[cell], rng.integers(9)) for cell in np.split(mesh.vertices, mesh.offsets[1:-1])]
    names = {name: new[mesh.edges[edges]] for name, edges in mesh.boundaries.items()}
    return vempar.mesh.from_cells(mesh.points[order], [cells[c] for c in rng.permutation(len(cells))], names)


def summary_of(ranks, *arguments, **keywords):
    """Run the command line, which must succeed."""
    result = mpirun(ranks, "-m", "vempar", *arguments, "--json", **keywords)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)
