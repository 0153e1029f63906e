"""An output folder holds one run. A new run works in a subfolder, and replaces the old one once whole."""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from vempar.files import PathLike, file_name, write_errors
from vempar.results.checkpoint import FINISHED, RUNNING, read_header
from vempar.results.frames import FRAMES, HISTORY, SERIES, frame_files

_ASIDE = "unfinished-run-"
_SIGNS_OF_A_RUN = (FINISHED, RUNNING, SERIES, "summary.json")
# `vempar plot` adds pictures later, so no checkpoint can list them all.
_PICTURE = re.compile(
    r"(mesh|speed|pressure|stress|vorticity|temperature|concentration-\w+|indicator|history|accuracy"
    r"|mode|mode-\w+)"
    r"(-close-up|-zoom|-zoom-.+)?\.(png|gif)"
)
_LINE_HEADER = b"distance,x,y,u,v,pressure,vorticity"


def checkpoints_in(folder: PathLike) -> list[Path]:
    """Those of the folder's run and of the runs that work aside, the latest first."""
    places = [*reversed(_asides(Path(folder)).values()), Path(folder)]
    return [place / name for place in places for name in (RUNNING, FINISHED) if os.path.isfile(place / name)]


class Folder:
    """Where a run writes, in a folder that is `locked`. Only rank 0 makes and finishes one.

    Attributes:
        place: where the run's files are until it finishes: the folder itself, or a subfolder.
    """

    def __init__(self, path: PathLike, continued: Path | None) -> None:
        """`continued` is the checkpoint that the run goes on from, if it adds to that run's files."""
        self.path = self.place = Path(path)
        with write_errors(path):
            self._earlier = _record(self.path / FINISHED)
            self._is_used = any((self.path / name).exists() for name in _SIGNS_OF_A_RUN)
            asides, latest = _asides(self.path), checkpoints_in(path)[:1]
            if continued is not None and latest and latest[0].samefile(continued):
                self.place = latest[0].parent
            elif self._is_used or asides:
                self.place = self.path / f"{_ASIDE}{max(asides, default=0) + 1}"

    def finish(self, names: Iterable[str]) -> None:
        """Make these files of `place`, which are whole, the folder's only results."""
        own = {name for name in names if (self.place / name).exists()}
        with write_errors(self.path):
            stale = self._earlier_files() - own
            if self.place != self.path:
                # The checkpoint goes last, so that a kill on the way leaves a run to restart.
                for name in sorted(own, key=lambda name: name == FINISHED):
                    (self.path / name).parent.mkdir(exist_ok=True)
                    (self.path / name).unlink(missing_ok=True)
                    shutil.move(self.place / name, self.path / name)
            for name in stale:
                (self.path / name).unlink(missing_ok=True)
            for aside in _asides(self.path).values():
                shutil.rmtree(aside, ignore_errors=True)
        if stale:
            with suppress(OSError):
                (self.path / FRAMES).rmdir()  # only if it is empty

    def _earlier_files(self) -> set[str]:
        """What earlier runs wrote in the folder itself. The user's own files are not among it."""
        if not self._is_used:
            return set()
        record, present = self._earlier, {path.name for path in self.path.iterdir() if path.is_file()}
        names = {SERIES, RUNNING, *filter(_PICTURE.fullmatch, present)}
        if SERIES in present or "clock" in record:
            names.add(HISTORY)
        names.update(record["files"] if "files" in record else self._unlisted_tables(record))
        return (names & present) | set(frame_files(self.path))

    def _unlisted_tables(self, record: Mapping[str, Any]) -> list[str]:
        """The walls' and lines' files of a checkpoint that has no list of its files."""
        walls = record.get("summary", {}).get("walls", ())
        names = [f"wall-{file_name(wall)}.{kind}" for wall in walls for kind in ("csv", "png")]
        if isinstance(case := record.get("case"), dict) and isinstance(case.get("report"), dict):
            return names + [f"line-{line}.csv" for line in case["report"].get("lines", ())]
        lines = self.path.glob("line-*.csv")
        return names + [line.name for line in lines if line.read_bytes().startswith(_LINE_HEADER)]


def holds(folder: PathLike, record: Mapping[str, Any]) -> Path | None:
    """The folder's latest checkpoint, if it is of the same run as this record."""
    for path in checkpoints_in(folder)[:1]:
        key = "runs" if "runs" in record else "summary"
        if _record(path).get(key) == record[key]:
            return path
    return None


def _record(checkpoint: Path) -> dict[str, Any]:
    return read_header(checkpoint).get("record", {})


def _asides(folder: Path) -> dict[int, Path]:
    """The subfolders of unfinished runs, by their rising numbers."""
    found = {path.name.removeprefix(_ASIDE): path for path in folder.glob(f"{_ASIDE}*") if path.is_dir()}
    return dict(sorted((int(number), path) for number, path in found.items() if number.isdecimal()))
