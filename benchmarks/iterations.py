"""The work of the field splits."""

import re
from itertools import product

from benchmarks.running import header, row, settings, vempar

FIELD_SPLIT = "--solver", "fieldsplit"
STRICT = *FIELD_SPLIT, "-ksp_rtol", 1e-8, *settings("solver.tolerance=1e-8")


def cavity(options):
    """The field split on the cavity at Re 1000 (k = 2, cold start), over 16 times the cells"""
    counts = "solves", "most outer iterations", "most on the interface", "all on the interface"
    header("mesh", "ranks", *counts, "seconds: set-up, iterations, whole", "direct: seconds")
    for mesh, ranks in product(("quads:32", "quads:128", "voronoi:1000", "voronoi:16000"), (1, 8)):
        flow = settings("fluid.viscosity=1e-3")
        run = vempar(mesh, 2, *flow, *FIELD_SPLIT, "-ksp_converged_reason", ranks=ranks, case="cavity")
        outer = max(map(int, re.findall(r"^Linear solve .* iterations (\d+)", run["log"], re.MULTILINE)))
        inner, seconds = run["linear_iterations"], run["seconds"]
        times = f"{seconds['preconditioner']:.1f}, {seconds['linear_solves']:.1f}, {run['wall']:.1f}"
        direct = f"{vempar(mesh, 2, *flow, case='cavity')['wall']:.1f}" if ranks == 1 else ""
        row(mesh, ranks, len(inner), outer, max(inner), sum(inner), times, direct)


def mixed_split(options):
    """The mixed formulation's most iterations of a solve to 1e-8 on the paper's problem, and on the cavity"""
    header("meshes", "k", "1 rank", "8 ranks")
    pairs = ("triangles:12", "triangles:48"), ("voronoi:100", "voronoi:1600")
    for meshes, degree in product(pairs, (0, 1, 2)):
        counts = [[_most(mesh, degree, *STRICT, ranks=ranks) for mesh in meshes] for ranks in (1, 8)]
        row(", ".join(meshes), degree, *map(", ".join, counts))
    print()
    header("cavity, k = 2", "Re 100", "Re 400", "Re 1000")
    for mesh in "quads:16", "quads:48":
        flows = (settings(f"fluid.viscosity={1 / reynolds}") for reynolds in (100, 400, 1000))
        row(mesh, *(_most(mesh, 2, *FIELD_SPLIT, *flow, case="cavity") for flow in flows))


def _most(*arguments, **keywords):
    return str(max(vempar(*arguments, formulation="mixed", **keywords)["linear_iterations"]))
