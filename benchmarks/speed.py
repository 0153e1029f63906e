"""Time and memory."""

import compileall
import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from statistics import median

from benchmarks.running import HERE, gigabytes, header, median_run, ngsolve, row, settings, unpacked, vempar

SOLVERS = "direct", "fieldsplit"


def peer(options):
    """Beside NGSolve on triangles:100, and strong scaling; the median of interleaved runs"""
    counts = [2**power for power in range(os.cpu_count().bit_length())]
    rounds = [
        [ngsolve("kovasznay", 3, 100), *(vempar("triangles:100", 2, ranks=ranks) for ranks in counts)]
        for _ in range(options.repeats)
    ]
    theirs, *ours = map(median_run, zip(*rounds, strict=True))
    print(f"NGSolve {theirs['version']}; {ours[0]['versions']}\n")
    header(
        "code",
        "ranks",
        "unknowns",
        "seconds",
        "all runs",
        "over NGSolve",
        "GB",
        "velocity error",
        "pressure error",
    )
    for index, run in enumerate([theirs, *ours]):
        errors = run["errors"]
        row(
            "vempar" if index else "NGSolve",
            run.get("ranks", 1),
            f"{run['unknowns']:,}",
            f"{run['wall']:.1f}",
            ", ".join(f"{each[index]['wall']:.1f}" for each in rounds),
            f"{run['wall'] / theirs['wall']:.2f}",
            f"{gigabytes(run):.2f}",
            f"{errors.get('u_high', errors['u']):.1e}",
            f"{errors['p']:.1e}",
        )
    print()
    phases = [[_phases(each[index]) for each in rounds] for index in range(1, len(counts) + 1)]
    header("phase", "1 rank: seconds", *(f"{ranks} ranks: seconds (speed-up)" for ranks in counts[1:]))
    for name in phases[0][0]:
        alone, *shared = (median(run[name] for run in runs) for runs in phases)
        row(name, f"{alone:.2f}", *(f"{seconds:.2f} ({alone / seconds:.2f})" for seconds in shared))


def _phases(run):
    seconds = dict(run["seconds"])
    seconds["setup and assembly"] = seconds["setup"] + seconds["assembly"]
    seconds["start-up and exit"] = run["wall"] - seconds.pop("total")
    return {**seconds, "whole process": run["wall"]}


def ceiling(options):
    """The most that the cores can give: one run of triangles:100 alone, and one on every core at once"""
    cores = os.cpu_count()
    rounds = []
    for _ in range(options.repeats):
        alone = vempar("triangles:100", 2)
        with ThreadPoolExecutor(cores) as pool:
            together = list(pool.map(vempar, ["triangles:100"] * cores, [2] * cores))
        rounds.append((alone, max(together, key=lambda run: run["wall"])))
    runs = list(map(median_run, zip(*rounds, strict=True)))
    header("phase", "alone", "at once", "best possible speed-up")
    for name, (one, each) in {
        "setup and assembly": [run["seconds"]["setup"] + run["seconds"]["assembly"] for run in runs],
        "whole process": [run["wall"] for run in runs],
    }.items():
        row(name, f"{one:.1f}", f"{each:.1f}", f"{cores * one / each:.2f}")


def setup(options):
    """Cells a second on one core, for the spaces, the projectors and the data: the summary's `setup`"""
    degrees, stokes = (1, 2, 4), settings("fluid.convection=false")
    header("formulation", "mesh", *(f"k = {degree}" for degree in degrees))
    for name, mesh in product(("solenoidal", "mixed"), ("triangles:50", "voronoi:5000")):
        runs = (vempar(mesh, degree, *stokes, formulation=name) for degree in degrees)
        row(name, mesh, *(f"{round(run['cells'] / run['seconds']['setup'], -2):,.0f}" for run in runs))


def boundaries(options):
    """What periodic sides and a curved wall cost, over the plain run on the same mesh at k = 2"""
    periodic = settings("boundary.top.periodic=bottom")
    with tempfile.TemporaryDirectory() as folder:
        lines = (HERE.parent / "vempar/case/builtin/cylinder.toml").read_text("utf-8").splitlines()
        polygon = Path(folder, "polygon.toml")
        polygon.write_text("\n".join(line for line in lines if not line.startswith("curve")), "utf-8")
        header("run", "plain: seconds", "seconds", "ratio", "memory ratio")
        for mesh in "quads:64", "voronoi:4000":
            _compare(
                f"periodic, {mesh}", partial(vempar, mesh, 2), partial(vempar, mesh, 2, *periodic), options
            )
        runs = (partial(vempar, "cylinder:192", 2, case=case) for case in (polygon, "cylinder"))
        _compare("curved, cylinder:192", *runs, options)


def species(options):
    """What three passive species cost, over the flow's own solve, at k = 2"""
    header("run", "flow alone: seconds", "seconds", "ratio", "memory ratio")
    for case, mesh, inlet in ("cylinder", "cylinder:192", "inlet"), ("cavity", "quads:64", "top"):
        for kind, sources in ("inert", "0 0 0"), ("a chain", "-a a-b b"), ("a + b → c", "-a*b -a*b a*b"):
            keys = [f"boundary.{inlet}.concentration={{a='x+y', b=1, c=0}}"]
            for name, source in zip("abc", sources.split(), strict=True):
                keys += [f"species.{name}.diffusivity=1e-3", f"species.{name}.source={source}"]
            run = partial(vempar, mesh, 2, case=case)
            _compare(f"{case}, {kind}", run, partial(run, *settings(*keys)), options)


def release(options):
    """Both formulations beside an earlier commit's"""
    with tempfile.TemporaryDirectory() as folder:
        compileall.compile_dir(unpacked(options.against, folder), quiet=1)
        header("run", f"{options.against}: seconds", "seconds", "ratio", "memory ratio")
        for formulation, case, mesh, *more in (
            ("mixed", "kovasznay", "triangles:70"),
            ("mixed", "kovasznay", "voronoi:2000", "--solver", "fieldsplit"),
            ("solenoidal", "kovasznay", "triangles:100"),
            ("solenoidal", "kovasznay", "voronoi:4000", "--solver", "fieldsplit"),
            ("solenoidal", "heated-cavity", "quads:32"),
            ("solenoidal", "shedding", "cylinder:64", *settings("time.end=1")),
        ):
            run = partial(vempar, mesh, 2, *more, case=case, formulation=formulation)
            _compare(" ".join([formulation, case, mesh, *more]), partial(run, folder=folder), run, options)


def _compare(name, plain, other, options):
    rounds = [(plain(), other()) for _ in range(options.repeats)]
    before, after = map(median_run, zip(*rounds, strict=True))
    figures = (
        before["wall"],
        after["wall"],
        after["wall"] / before["wall"],
        gigabytes(after) / gigabytes(before),
    )
    row(name, *(f"{figure:.2f}" for figure in figures))


def ranks(options):
    """Memory on 1 to 8 ranks: triangles:140 at k = 2"""
    header("solver", "ranks", "median MB", "largest MB", "most ghosts", "most linear iterations")
    for name, count in product(SOLVERS, (1, 2, 4, 8)):
        run = vempar("triangles:140", 2, "--solver", name, ranks=count)
        peaks, ghosts = run["peak_memory_mb"], max(run["partition"]["ghosts"])
        row(
            name,
            count,
            f"{median(peaks):.0f}",
            f"{max(peaks):.0f}",
            f"{ghosts:,}",
            max(run["linear_iterations"]),
        )


def large(options):
    """Ten and a hundred times the cells, up to 400,000 triangles at k = 2, on one rank; it needs 20 GB"""
    header("solver", "cells", "unknowns", "seconds", "growth", "GB", "linear iterations", "velocity error")
    for name in SOLVERS:
        before = None
        for n in 45, 142, 448:
            run = vempar(f"triangles:{n}", 2, "--solver", name)
            growth, before = f"{run['wall'] / before:.1f}" if before else "", run["wall"]
            costs = (
                f"{run['wall']:.1f}",
                growth,
                f"{gigabytes(run):.2f}",
                ", ".join(map(str, run["linear_iterations"])),
            )
            row(name, f"{run['cells']:,}", f"{run['unknowns']:,}", *costs, f"{run['errors']['u_high']:.1e}")
