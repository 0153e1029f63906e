"""How the time and the memory of meshing from shapes grow with the number of cells."""

import json
import resource
import sys
import time

from benchmarks.running import header, row, timed
from vempar.mesh import Box, Circle, from_shapes

SIZES = (0.0103, 0.00318)


def measure(size):
    """Mesh a cylinder with layers in a channel, after a small mesh has loaded the libraries."""
    from_shapes({"box": Box(0, 1, 0, 1)})
    cylinder = Circle(0.2, 0.2, 0.05, hole=True, size=size / 3, layers=3)
    start = time.process_time()
    mesh = from_shapes({"channel": Box(0, 2.2, 0, 0.41), "cylinder": cylinder}, size)
    seconds = time.process_time() - start
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return {"cells": mesh.n_cells, "seconds": seconds, "megabytes": megabytes}


def shapes(options):
    """meshing a cylinder in a channel from shapes, each size in a process of its own"""
    header("cells", "CPU seconds", "peak MB", "times the cells", "times the time")
    first = None
    for size in SIZES:
        runs = [timed(sys.executable, "-m", __name__, size) for _ in range(options.repeats)]
        run = sorted(runs, key=lambda run: run["seconds"])[len(runs) // 2]
        first = first or run
        ratios = (f"{run[key] / first[key]:.1f}" for key in ("cells", "seconds"))
        row(f"{run['cells']:,}", f"{run['seconds']:.2f}", f"{run['megabytes']:.0f}", *ratios)


if __name__ == "__main__":
    print(json.dumps(measure(float(sys.argv[1]))))
