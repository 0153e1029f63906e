"""How the time and the memory of meshing from shapes grow with the number of cells."""

import json
import resource
import subprocess
import sys
import time

from vempar.mesh import Box, Circle, from_shapes

SIZES = (0.0103, 0.00318)


def measure(size):
    """Mesh a cylinder with layers in a channel, after a small mesh has loaded the libraries."""
    from_shapes({"box": Box(0, 1, 0, 1)})
    cylinder = Circle(0.2, 0.2, 0.05, hole=True, size=size / 3, layers=3)
    start = time.process_time()
    mesh = from_shapes({"channel": Box(0, 2.2, 0, 0.41), "cylinder": cylinder}, size)
    seconds = time.process_time() - start
    return mesh.n_cells, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def shapes(options):
    """meshing a cylinder in a channel from shapes, each size in a process of its own"""
    print("| cells | CPU seconds | peak MB | times the cells | times the time |\n" + "| --- " * 5 + "|")
    first = None
    for size in SIZES:
        command = [sys.executable, "-m", __name__, str(size)]
        runs = [json.loads(subprocess.check_output(command)) for _ in range(options.repeats)]
        cells, seconds, megabytes = sorted(runs)[len(runs) // 2]
        first = first or (cells, seconds)
        ratios = f"{cells / first[0]:.1f} | {seconds / first[1]:.1f}"
        print(f"| {cells:,} | {seconds:.2f} | {megabytes:.0f} | {ratios} |")


if __name__ == "__main__":
    print(json.dumps(measure(float(sys.argv[1]))))
