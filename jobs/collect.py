"""Make the table of a convergence array or of a scaling sweep from the summaries in its folder."""

import argparse
import json
import sys
from pathlib import Path

from vempar.cli.console import aligned
from vempar.cli.study import Study
from vempar.errors import InputError


def summaries(folder: Path, pattern: str) -> tuple[list[dict], list[Path]]:
    """The summaries of the finished runs, and the folders of the others."""
    finished, unfinished = [], []
    for run in sorted(folder.glob(pattern)):
        summary = run / "summary.json"
        if not summary.exists() or any(run.rglob("checkpoint-running.npz")):
            unfinished.append(run)
            continue
        try:
            finished.append(json.loads(summary.read_text(encoding="utf-8")))
        except ValueError as error:
            raise InputError(f"{summary} is not JSON ({error}). Remove it and submit again.") from None
    if not finished:
        raise InputError(
            f"no finished run matches {folder / pattern}. Give the job's OUTPUT, once it has ended."
        )
    return finished, unfinished


def convergence(folder: Path, runs: list[dict], complete: bool) -> list[str]:
    if not all(run.get("errors") for run in runs):
        raise InputError("the case has no [exact] section, so it has no errors. Add one, and submit again.")
    study = Study(str(folder))
    for run in sorted(runs, key=lambda run: (run["degree"], run["cells"])):
        study.add(run["case"]["mesh"]["source"], run)
    return [*study.table(), "", *(f"Wrote {path}" for path in study.write(folder, complete))]


def scaling(runs: list[dict]) -> list[str]:
    if len({(run["mesh_hash"], run["degree"]) for run in runs}) > 1:
        raise InputError("the runs differ in mesh or degree. Give each sweep its own OUTPUT.")
    runs = sorted(runs, key=lambda run: run["ranks"])
    rows = [["ranks", "seconds", "speed-up", "efficiency", "linear iterations", "largest rank, MB"]]
    for run in runs:
        seconds = run["seconds"]["total"]
        speedup = runs[0]["seconds"]["total"] / seconds
        efficiency = speedup * runs[0]["ranks"] / run["ranks"]
        costs = [str(sum(run["linear_iterations"])), f"{max(run['peak_memory_mb']):.0f}"]
        rows.append([str(run["ranks"]), f"{seconds:.2f}", f"{speedup:.2f}", f"{efficiency:.0%}", *costs])
    return aligned(rows, left=0)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["convergence", "scaling"])
    parser.add_argument("folder", type=Path, help="the job's OUTPUT")
    options = parser.parse_args()
    is_study = options.kind == "convergence"
    try:
        runs, unfinished = summaries(options.folder, "degree*-mesh*" if is_study else "ranks*")
        print(*(convergence(options.folder, runs, not unfinished) if is_study else scaling(runs)), sep="\n")
    except InputError as error:
        print(f"collect: {error}", file=sys.stderr)
        return error.exit_status
    for run in unfinished:
        print(f"collect: {run} is unfinished, and left out. See its job's log.", file=sys.stderr)
    return 3 if unfinished else 0


if __name__ == "__main__":
    sys.exit(main())
