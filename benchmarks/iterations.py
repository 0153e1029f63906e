"""Iteration counts of the field split."""

from benchmarks.running import header, row, vempar

FIELD_SPLIT = "--solver", "fieldsplit"


def split(options):
    """The most field-split iterations of any solve to 1e-8 on the paper's problem, over 16 times the cells"""
    strict = *FIELD_SPLIT, "-ksp_rtol", 1e-8, "--set", "solver.tolerance=1e-8"
    header("meshes", "k", "1 rank", "8 ranks", "growth", "errors differ from the direct solver's by")
    for meshes in ("triangles:12", "triangles:48"), ("voronoi:100", "voronoi:1600"):
        for degree in (0, 1, 2):
            runs = [[vempar(mesh, degree, *strict, ranks=ranks) for mesh in meshes] for ranks in (1, 8)]
            counts = [[max(run["linear_iterations"]) for run in pair] for pair in runs]
            direct = vempar(meshes[1], degree)["errors"]
            gap = max(abs(fine["errors"][key] / direct[key] - 1) for _, fine in runs for key in direct)
            rise = max(fine / coarse - 1 for coarse, fine in counts)
            row(", ".join(meshes), degree, *(f"{a}, {b}" for a, b in counts), f"{rise:+.0%}", f"{gap:.0e}")


def cavity(options):
    """Field split on the cavity (quads:16, k = 2) from a cold start, with inexact Newton"""
    header("Re", "converged", "Newton steps", "most iterations of a solve", "all iterations")
    for reynolds in (100, 400, 1000):
        run = vempar("quads:16", 2, *FIELD_SPLIT, "--set", f"fluid.viscosity={1 / reynolds}", case="cavity")
        counts = run["linear_iterations"]
        row(reynolds, "yes" if run["converged"] else "no", run["newton_steps"], max(counts), sum(counts))
