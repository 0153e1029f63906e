"""Iteration counts of the field split."""

from itertools import product

from benchmarks.running import header, row, vempar

FIELD_SPLIT = "--solver", "fieldsplit"
STRICT = *FIELD_SPLIT, "-ksp_rtol", 1e-8, "--set", "solver.tolerance=1e-8"


def split(options):
    """The most field-split iterations of any solve to 1e-8 on the paper's problem, over 16 times the cells"""
    header("meshes", "k", "1 rank", "8 ranks", "growth", "errors differ from the direct solver's by")
    for meshes in ("triangles:12", "triangles:48"), ("voronoi:100", "voronoi:1600"):
        for degree in (0, 1, 2):
            runs = [[vempar(mesh, degree, *STRICT, ranks=ranks) for mesh in meshes] for ranks in (1, 8)]
            counts = [[max(run["linear_iterations"]) for run in pair] for pair in runs]
            direct = vempar(meshes[1], degree)["errors"]
            gap = max(abs(fine["errors"][key] / direct[key] - 1) for _, fine in runs for key in direct)
            rise = max(fine / coarse - 1 for coarse, fine in counts)
            row(", ".join(meshes), degree, *(f"{a}, {b}" for a, b in counts), f"{rise:+.0%}", f"{gap:.0e}")


def finer(options):
    """The same counts over the next 16 times the cells, where the coarse space stops growing; two ranks"""
    header("meshes", "k", "iterations", "growth")
    for meshes in ("triangles:48", "triangles:192"), ("voronoi:1600", "voronoi:25600"):
        for degree in (0, 1, 2):
            a, b = (max(vempar(mesh, degree, *STRICT, ranks=2)["linear_iterations"]) for mesh in meshes)
            row(", ".join(meshes), degree, f"{a}, {b}", f"{b / a - 1:+.0%}")


def cavity(options):
    """Field split on the cavity (k = 2) from a cold start, with inexact Newton"""
    header("mesh", "Re", "converged", "Newton steps", "most iterations of a solve", "all iterations")
    for mesh, reynolds in product(("quads:16", "quads:48"), (100, 400, 1000)):
        run = vempar(mesh, 2, *FIELD_SPLIT, "--set", f"fluid.viscosity={1 / reynolds}", case="cavity")
        counts = run["linear_iterations"]
        row(
            mesh, reynolds, "yes" if run["converged"] else "no", run["newton_steps"], max(counts), sum(counts)
        )
