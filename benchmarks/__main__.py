"""Print the chosen benchmarks as Markdown tables."""

import argparse
import compileall
import importlib.util

from benchmarks import accuracy, iterations, meshing, race, speed, unsteady
from benchmarks.running import hardware

WITH_NGSOLVE = [speed.peer, race.work, unsteady.stream, accuracy.robustness]
USUAL = [*WITH_NGSOLVE, speed.ceiling, speed.setup, speed.boundaries, meshing.shapes, iterations.cavity]
OTHERS = [
    speed.large,
    speed.ranks,
    speed.release,
    unsteady.endurance,
    unsteady.probes,
    iterations.mixed_split,
]
OTHERS += [speed.species, accuracy.paper, accuracy.adaptivity]
SECTIONS = {section.__name__: section for section in USUAL + OTHERS}

parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
parser.add_argument(
    "sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; by default the first {len(USUAL)}"
)
parser.add_argument("--repeats", type=int, default=3, help="how many runs give a median")
parser.add_argument("--against", default="e2365e3", help="the commit that 'release' compares with")
parser.add_argument("--plot", default="time-against-error.png", help="the picture that 'work' draws")
options = parser.parse_args()
names = options.sections or [section.__name__ for section in USUAL]
if unknown := set(names) - set(SECTIONS):
    parser.error(f"unknown section {min(unknown)!r}; choose from {', '.join(SECTIONS)}")
needy = [name for name in names if SECTIONS[name] in WITH_NGSOLVE]
if needy and not importlib.util.find_spec("ngsolve"):
    parser.error(f"{needy[0]!r} needs NGSolve: pip install ngsolve")

# As pip does on installing, so that no timed run compiles the package.
compileall.compile_dir(importlib.util.find_spec("vempar").submodule_search_locations[0], quiet=1)
print(f"Hardware: {hardware()}")
for name in names:
    print(f"\n## {name}: {SECTIONS[name].__doc__}\n", flush=True)
    SECTIONS[name](options)
