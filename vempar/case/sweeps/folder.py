"""A sweep's output folder: a solve's folder for each value, the table and the plot. Rank 0 alone uses it."""

from __future__ import annotations

import json
import math
import os
import re
import shutil
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from vempar.case.sweeps.table import Sweep
from vempar.case.sweeps.values import as_number, as_words
from vempar.case.text import Table
from vempar.errors import InputError
from vempar.files import Staging, file_name, write_errors
from vempar.results.checkpoint import read_header
from vempar.results.folder import checkpoints_in
from vempar.results.history import csv_lines
from vempar.run.strict_json import json_text

# An earlier sweep's files stay until the new one is whole.
FINISHED, RUNNING = "sweep", "sweep-running"
_COUNTS = ("cells", "degree", "unknowns")


def folder_names(key: str, values: Sequence[Any]) -> list[str]:
    """A value that comes again, as on the way back, gets a number."""
    names, seen = [], Counter[str]()
    for value in values:
        name = f"{file_name(key)}={file_name(as_words(value))}"
        seen[name.lower()] += 1
        names.append(name if seen[name.lower()] == 1 else f"{name}~{seen[name.lower()]}")
    return names


def read_notes(folder: Path) -> dict[str, Any] | None:
    """What the folder's latest sweep left for a restart, if it holds one."""
    for path in (folder / f"{stem}.json" for stem in (RUNNING, FINISHED)):
        if os.path.isfile(path):
            try:
                notes = json.loads(path.read_bytes())["restart"]
                return {key: dict(notes[key]) for key in ("failures", "searches")} | {
                    "origin": notes["origin"]
                }
            except (OSError, ValueError, LookupError, TypeError):
                raise InputError(
                    f"{str(path)!r} is damaged, or is not a sweep's. Use another copy, or drop --restart."
                ) from None
    return None


def is_of(record: dict[str, Any], tables: Table) -> bool:
    """Whether a checkpoint's record, or a summary, is of this very case."""
    return record.get("case") == json.loads(json.dumps(tables))


def latest_checkpoint(folder: Path, tables: Table) -> Path | None:
    """That of this case, in one value's folder."""
    return next((p for p in checkpoints_in(folder) if is_of(read_header(p).get("record", {}), tables)), None)


def copy_run(source: Path, target: Path) -> bool:
    """For a sweep that goes on in another folder. Return whether the target now has the source's run."""
    if target.exists():
        return target.samefile(source)
    with write_errors(target):
        shutil.copytree(source, target)
    return True


def remove_running(folder: Path) -> None:
    with write_errors(folder):
        for extension in ("csv", "png", "json"):
            (folder / f"{RUNNING}.{extension}").unlink(missing_ok=True)


def write_sweep(folder: Path, sweep: Sweep, record: dict[str, Any], *, is_whole: bool, draw: bool) -> None:
    """All the files or none."""
    stem, staging = FINISHED if is_whole else RUNNING, Staging()
    try:
        with write_errors(folder):
            staging.path(folder / f"{stem}.csv").write_bytes(_csv(sweep).encode(errors="backslashreplace"))
            if draw := draw and any(run["converged"] for run in sweep.runs):
                _draw(sweep, staging.path(folder / f"{stem}.png"))
            staging.path(folder / f"{stem}.json").write_text(json_text(record))
            staging.commit()
            if not draw:
                (folder / f"{stem}.png").unlink(missing_ok=True)
    finally:
        staging.discard()
    if is_whole:
        remove_running(folder)


def _draw(sweep: Sweep, path: Path) -> None:
    from vempar.results.drawing.page import save
    from vempar.results.drawing.sweep import Abscissa, sweep_figure

    values = sweep.values[: len(sweep.runs)]
    failed = [not run["converged"] for run in sweep.runs]
    abscissa = Abscissa(sweep.key, list(map(as_words, values)), list(map(as_number, values)), failed)
    save(sweep_figure(abscissa, sweep.figures, sweep.uncertainties, sweep.onsets), path)


def _csv(sweep: Sweep) -> str:
    columns = {}
    for name, column in sweep.figures.items():
        columns[name] = column.tolist()
        if name in sweep.uncertainties:
            columns[f"uncertainty({name})"] = sweep.uncertainties[name].tolist()
    rows: list[list[Any]] = [[*map(_inert, [sweep.key, *columns]), *_COUNTS, "converged"]]
    for row, (value, run) in enumerate(zip(sweep.values, sweep.runs, strict=False)):
        number = as_number(value)
        numbers = [column[row] for column in columns.values()] + [run.get(key, math.nan) for key in _COUNTS]
        rows.append([_inert(as_words(value)) if number is None else number, *numbers, int(run["converged"])])
    return csv_lines(rows)


def _inert(text: str) -> str:
    """A spreadsheet would run a text that starts like a formula."""
    return re.sub(r"^(?=[-=+@\s])", "'", text)
