"""The files that grow while a run in time goes on: its history and its series of frames."""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from vempar.arrays import Floats
from vempar.files import PathLike, write_errors
from vempar.parallel.comm import Comm, from_root, on_root
from vempar.results.checkpoint import read_header
from vempar.results.fields import Fields
from vempar.results.history import History, csv_lines
from vempar.results.output import output_to
from vempar.results.vtu import vtu_text

HISTORY = "history.csv"
SERIES = "solution.pvd"
FRAMES = "frames"
_EXTENSIONS = "vtu", "npz"

Frames = list[tuple[int, float]]
"""The index and the time of each frame."""


def frame_name(index: int, extension: str) -> str:
    return f"{FRAMES}/frame-{index:05}.{extension}"


def frame_files(folder: Path) -> list[str]:
    """The names of all the frames' files in an output folder."""
    names = [path.name for path in (folder / FRAMES).glob("frame-*")]
    return [f"{FRAMES}/{name}" for name in names if re.fullmatch(r"frame-\d+\.(vtu|npz)", name)]


def series_files(record: Mapping[str, Any]) -> list[str]:
    """The names of the frames' files that a checkpoint's record lists, and of their series."""
    frames = record.get("clock", {}).get("frames", ())
    names = [frame_name(index, extension) for index, _ in frames for extension in _EXTENSIONS]
    return [*names, SERIES] if names else []


def is_frame_of(frame: Mapping[str, Any], record: Mapping[str, Any]) -> bool:
    """Whether a frame's record is of the run that has this record, or of one that it went on from."""
    return runs_of(frame)[-1] in runs_of(record)


def runs_of(record: Mapping[str, Any]) -> list[str]:
    """The marks of a run's stretches between restarts. Those of the first releases all have the empty one."""
    return record.get("runs", [""])


class Recorder:
    """Every method is collective."""

    def __init__(self, comm: Comm, folder: PathLike, subdivide: int) -> None:
        self._comm, self._folder, self._subdivide = comm, Path(folder), subdivide
        self.frames: Frames = []

        def prepare() -> None:
            with write_errors(self._folder / FRAMES):
                (self._folder / FRAMES).mkdir(parents=True, exist_ok=True)

        on_root(comm, prepare)

    def take_over(self, frames: Frames, source: Path, record: Mapping[str, Any]) -> None:
        """Begin with those `frames` of the resumed run, which has this `record`, that its folder has."""

        def is_there(index: int, time: float) -> bool:
            if not (source / frame_name(index, "vtu")).is_file():
                return False
            header = read_header(source / frame_name(index, "npz"))
            return (
                bool(header) and header["meaning"]["time"] == time and is_frame_of(header["record"], record)
            )

        def bring() -> Frames:
            kept = [frame for frame in frames if is_there(*frame)]
            with write_errors(self._folder / FRAMES):
                if not source.samefile(self._folder):
                    for name in (frame_name(index, kind) for index, _ in kept for kind in _EXTENSIONS):
                        _share(source / name, self._folder / name)
            return kept

        self.frames = from_root(self._comm, bring)

    def rewrite(self, history: History) -> None:
        """Make the files agree with the history, which drops what a killed run wrote after its last save."""
        with output_to(self._comm, self._folder) as output:
            output.table(HISTORY, history.columns, history.table)
            output.text(SERIES, self._series())

    def append(self, history: History) -> None:
        """Write the history's last row."""

        def write() -> None:
            with (
                write_errors(self._folder / HISTORY),
                (self._folder / HISTORY).open("a", encoding="utf-8") as file,
            ):
                file.write(csv_lines(history.table[-1:].tolist()))

        on_root(self._comm, write)

    def add_frame(self, fields: Fields, record: dict[str, Any], past: Sequence[Floats]) -> None:
        """A VTU for ParaView, without the pseudostress, and the unknowns for animations and restarts."""
        index = self.frames[-1][0] + 1 if self.frames else 0
        self.frames.append((index, fields.state.meaning.time or 0.0))
        with output_to(self._comm, self._folder) as output:
            output.text(frame_name(index, "vtu"), vtu_text(fields, {}, self._subdivide, stress=False))
            output.checkpoint(frame_name(index, "npz"), fields.mesh, fields.state, record, {}, past)
            output.text(SERIES, self._series())

    def _series(self) -> list[str]:
        return [
            '<?xml version="1.0"?>\n<VTKFile type="Collection" version="1.0">\n<Collection>\n',
            *(
                f'<DataSet timestep="{float(time)!r}" file="{frame_name(index, "vtu")}"/>\n'
                for index, time in self.frames
            ),
            "</Collection>\n</VTKFile>\n",
        ]


def _share(source: Path, target: Path) -> None:
    """A hard link takes no space, and is safe because frames are replaced and never changed."""
    target.unlink(missing_ok=True)
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
