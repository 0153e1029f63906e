"""What a run in time takes over from a checkpoint or a frame: its clock, its history and its frames."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from vempar.assembly.state import Totals
from vempar.parallel.comm import from_root
from vempar.results.checkpoint import FINISHED, RUNNING, Checkpoint, read_header, read_history
from vempar.results.figures import torque
from vempar.results.frames import Frames, is_frame_of
from vempar.results.history import History
from vempar.solvers.stepping import Clock

_TORQUE = "torque["
_SET_APART = re.compile(r" about (an earlier centre|[-+.e\d]+ [-+.e\d]+)]$")


@dataclass
class Past:
    """A run up to the time at which it is resumed.

    Attributes:
        clock: None if the checkpoint holds one time level and nothing on the steps.
        frames: those that the checkpoint lists, which `folder` may still have.
        is_given: whether the run began with the case's own start.
    """

    clock: Clock | None
    history: History
    frames: Frames
    folder: Path
    is_given: bool


def past_of(checkpoint: Checkpoint, centre: tuple[float, ...]) -> Past:
    """The past, for a run that takes its torques about `centre`. Collective."""
    return from_root(checkpoint.comm, lambda: _past(checkpoint, centre))


def _past(checkpoint: Checkpoint, centre: tuple[float, ...]) -> Past:
    record, saved = checkpoint.record, checkpoint.record.get("clock", {})
    clock = Clock(**{field.name: saved[field.name] for field in fields(Clock)}) if saved else None
    folder, table = checkpoint.path.parent, checkpoint.arrays.get("history")
    # A frame has no history of its own, but the checkpoint of its run has.
    if table is None and (whole := _run_of(checkpoint)) is not None:
        record, folder, table = read_header(whole)["record"], whole.parent, read_history(whole)
        saved = record["clock"]
    if table is None:
        return Past(clock, History(), [], folder, saved.get("is_given", False))
    history, now = History(saved["columns"], table), checkpoint.meaning.time or 0.0
    _set_torques_apart(history, record, centre)
    history = History(history.columns, history.table[history.table[:, 0] <= now])
    frames = [(index, time) for index, time in saved["frames"] if time <= now]
    return Past(clock, history, frames, folder, saved["is_given"])


def _run_of(frame: Checkpoint) -> Path | None:
    """The checkpoint that lists this frame, in the folder above it."""
    for name in (RUNNING, FINISHED):
        path = frame.path.absolute().parent.parent / name
        record = read_header(path).get("record", {})
        times = [time for _, time in record.get("clock", {}).get("frames", ())]
        if frame.meaning.time in times and is_frame_of(frame.record, record):
            return path
    return None


def _set_torques_apart(history: History, record: dict[str, Any], centre: tuple[float, ...]) -> None:
    """Torques about another centre move to columns that name it. Every other column's name says it all."""
    present = [name for name in history.columns if name.startswith(_TORQUE) and not _SET_APART.search(name)]
    if "centre" in record:
        if tuple(record["centre"]) == centre:
            return
        earlier = "{:.12g} {:.12g}".format(*record["centre"])
    elif all(_ends_with_torque_about(centre, history, name, record) for name in present):
        return
    else:
        earlier = "an earlier centre"
    for name in present:
        history.move(name, f"{name[:-1]} about {earlier}]")


def _ends_with_torque_about(
    centre: tuple[float, ...], history: History, column: str, record: dict[str, Any]
) -> bool:
    """For checkpoints that do not record their centre."""
    totals = record.get("totals", {}).get(column[len(_TORQUE) : -1])
    if totals is None or not len(history.table):
        return False
    last = history.table[-1, history.columns.index(column)]
    return math.isclose(torque(Totals(*totals), centre), last, rel_tol=1e-6, abs_tol=1e-9 * abs(totals[3]))
