"""What a case with no settings costs, beside an earlier commit's run of it with --check.

python -m benchmarks.everyday [--against COMMIT_OR_FOLDER] [--repeats N] [CASE ...]
"""

import argparse
import compileall
import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks.running import (
    ENVIRONMENT,
    HERE,
    gigabytes,
    hardware,
    header,
    median_run,
    row,
    timed,
    unpacked,
)

CASES = HERE.parent / "tests/data/plain"


def solved(tree, case, *options, repeats):
    """The package that lies in the working folder comes first on the path."""
    command = sys.executable, "-m", "vempar", "solve", CASES / case / "case.toml", "--json", *options
    return median_run([timed(*command, folder=tree) for _ in range(repeats)])


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.everyday", description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", help="by default all of them")
    parser.add_argument("--against", default="e2365e3", help="a commit, or a folder that holds its tree")
    parser.add_argument("--repeats", type=int, default=1, help="how many runs give a median")
    options = parser.parse_args()
    cases = options.cases or sorted(path.name for path in CASES.iterdir() if path.is_dir())
    print(f"Hardware: {hardware()}\n")
    header("case", "rounds", "unknowns", "seconds", "GB", "earlier seconds", "earlier GB", "ratio")
    with tempfile.TemporaryDirectory() as scratch:
        earlier, ratios = Path(options.against).resolve(), []
        if not earlier.is_dir():
            earlier = unpacked(options.against, scratch)
        # As pip does on installing, so that no timed run compiles a package. The tree may be read only.
        sys.pycache_prefix = ENVIRONMENT["PYTHONPYCACHEPREFIX"] = str(Path(scratch, "compiled"))
        for tree in HERE.parent, earlier:
            compileall.compile_dir(tree / "vempar", quiet=1)
            solved(tree, "slot", repeats=1)
        for case in cases:
            new = solved(HERE.parent, case, repeats=options.repeats)
            old = solved(earlier, case, "--check", repeats=options.repeats)
            ratios.append(new["wall"] / old["wall"])
            costs = [f"{value:.3g}" for run in (new, old) for value in (run["wall"], gigabytes(run))]
            row(case, len(new["adaptation"]), f"{new['unknowns']:,}", *costs, f"{ratios[-1]:.2f}")
    print(f"\nThe median ratio is {statistics.median(ratios):.2f}.")


if __name__ == "__main__":
    main()
