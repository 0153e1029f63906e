"""Runs in time: beside NGSolve, their memory, and the cost of probes."""

import json
import os
import sys
import tempfile
from pathlib import Path

from benchmarks.running import gigabytes, header, median_run, ngsolve, row, settings, timed, vempar

# Largest drag, largest lift and final pressure difference of John, Int. J. Numer. Meth. Fluids 44 (2004).
DRAG, LIFT, DIFFERENCE = 2.950921575, 0.47795, -0.1116
RISING_AND_FALLING = settings(
    'boundary.inlet.velocity=["4 * U * y * (H - y) / H**2 * sin(pi * t / 8)", 0]',
    "time.step=0.005",
    "report.since=0",
)
# Order, size, size on the cylinder and step: the quickest found that has the drag to 1e-4, the lift
# to 0.5 % and the pressure difference to 1 %.
PEER = 5, 0.08, 0.015, 0.000625


def stream(options):
    """The cylinder in a rising and falling stream (DFG 2D-3) on one core; the median of interleaved runs"""
    rounds = [
        (ngsolve("cylinder", *PEER), _ours(vempar("cylinder:64", 3, *RISING_AND_FALLING, case="shedding")))
        for _ in range(options.repeats)
    ]
    runs = dict(zip(("NGSolve", "vempar"), map(median_run, zip(*rounds, strict=True)), strict=True))
    header("code", "cells", "seconds", "over NGSolve", "GB", "drag, error", "lift, error", "Δp, error")
    for code, run in runs.items():
        costs = f"{run['wall']:.1f}", f"{run['wall'] / runs['NGSolve']['wall']:.2f}", f"{gigabytes(run):.2f}"
        shares = run["lift"] / LIFT - 1, run["pressure_difference"] / DIFFERENCE - 1
        row(code, run["cells"], *costs, f"{run['drag'] - DRAG:.1e}", *(f"{share:.2%}" for share in shares))


def _ours(run):
    drag, lift = run["statistics"]["forces"]["cylinder"]["max"]
    front, back = (probe["pressure"] for probe in run["probes"])
    return {**run, "drag": 20 * drag, "lift": 20 * lift, "pressure_difference": front - back}


def probes(options):
    """100 steps of a cavity on quads:6 with a row of probes; 1,000 may cost 12 times what 100 do"""
    seconds = {}
    for count in (100, 1000, 3000):
        points = [[round((index + 0.5) / count, 6), 0.4] for index in range(count)]
        changes = settings("time.end=1", "time.step=0.01", "fluid.viscosity=1", f"report.probes={points}")
        runs = [vempar("quads:6", 1, *changes, case="cavity") for _ in range(options.repeats)]
        seconds[count] = median_run(runs)["seconds"]["total"]
    header("probes", "seconds", "over 100 probes")
    for count, spent in seconds.items():
        row(f"{count:,}", f"{spent:.2f}", f"{spent / seconds[100]:.1f}")


def endurance(options):
    """Resident memory over 10,000 steps of the vortex street on cylinder:32 at k = 2, with all its output"""
    megabytes = timed(sys.executable, "-m", __name__)["megabytes"]
    steps = 1000, 2500, 5000, 7500, 10_000
    header("step", *(f"{step:,}" for step in steps))
    row("MB", *(f"{megabytes[step - 1]:.0f}" for step in steps))


def _memory_at_each_step():
    from vempar import read_case

    def resident(_):
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        megabytes.append(pages * os.sysconf("SC_PAGE_SIZE") / 2**20)

    megabytes, changes = [], ["scheme.degree=2", "time.end=50", "time.step=0.005", "time.every=0.5"]
    with tempfile.TemporaryDirectory() as folder:
        read_case("shedding", changes, mesh="cylinder:32").solve(output=folder, on_step=resident)
    return megabytes


if __name__ == "__main__":
    print(json.dumps({"megabytes": _memory_at_each_step()}))
