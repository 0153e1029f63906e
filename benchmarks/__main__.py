"""Print the chosen benchmarks as Markdown tables."""

import argparse
import compileall
import importlib.util

from benchmarks import accuracy, iterations, meshing, speed
from benchmarks.running import hardware

USUAL = [
    speed.peer,
    speed.ceiling,
    accuracy.work,
    speed.operators,
    speed.growth,
    speed.ranks,
    meshing.shapes,
    iterations.split,
    iterations.cavity,
]
SECTIONS = {
    section.__name__: section
    for section in (*USUAL, speed.large, iterations.finer, accuracy.paper, accuracy.adaptivity)
}

parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
parser.add_argument(
    "sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; by default all but the last four"
)
parser.add_argument(
    "--repeats", type=int, default=3, help="runs of each code in 'peer', and of each size in 'shapes'"
)
parser.add_argument("--plot", default="time-against-error.png", help="the picture that 'work' draws")
options = parser.parse_args()
names = options.sections or [section.__name__ for section in USUAL]
if unknown := set(names) - set(SECTIONS):
    parser.error(f"unknown section {min(unknown)!r}; choose from {', '.join(SECTIONS)}")
if {"peer", "work"} & set(names) and not importlib.util.find_spec("ngsolve"):
    parser.error("'peer' and 'work' need NGSolve: pip install ngsolve")

# As pip does on installing, so that no timed run compiles the package.
compileall.compile_dir(importlib.util.find_spec("vempar").submodule_search_locations[0], quiet=1)
print(f"Hardware: {hardware()}")
for name in names:
    print(f"\n## {name}: {SECTIONS[name].__doc__}\n", flush=True)
    SECTIONS[name](options)
