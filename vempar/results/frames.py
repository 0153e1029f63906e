"""The files that grow while a run in time goes on: its history and its series of frames."""

from __future__ import annotations

from pathlib import Path

from vempar.files import PathLike, write_errors
from vempar.parallel.comm import Comm, from_root, on_root
from vempar.results.fields import Fields
from vempar.results.history import History, csv_lines
from vempar.results.output import output_to
from vempar.results.vtu import vtu_text

HISTORY = "history.csv"
SERIES = "solution.pvd"
_FOLDER = "frames"


def frame_name(index: int, extension: str) -> str:
    return f"{_FOLDER}/frame-{index:05}.{extension}"


class Recorder:
    """Every method is collective.

    Attributes:
        frames: the index and the time of each frame.
    """

    def __init__(self, comm: Comm, folder: PathLike, subdivide: int, frames: list[tuple[int, float]]) -> None:
        """Of a resumed run's `frames`, those are kept that this folder has."""
        self._comm, self._folder, self._subdivide = comm, Path(folder), subdivide

        def prepare() -> list[tuple[int, float]]:
            with write_errors(self._folder / _FOLDER):
                (self._folder / _FOLDER).mkdir(exist_ok=True)
            return [
                (index, time) for index, time in frames if (self._folder / frame_name(index, "vtu")).is_file()
            ]

        self.frames = from_root(comm, prepare)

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

    def add_frame(self, fields: Fields, record: dict[str, object]) -> None:
        """A VTU for ParaView, without the pseudostress, and the unknowns for animations."""
        index = self.frames[-1][0] + 1 if self.frames else 0
        self.frames.append((index, fields.state.meaning.time or 0.0))
        with output_to(self._comm, self._folder) as output:
            output.text(frame_name(index, "vtu"), vtu_text(fields, {}, self._subdivide, stress=False))
            output.checkpoint(frame_name(index, "npz"), fields.mesh, fields.state, record, {})
            output.text(SERIES, self._series())

    def _series(self) -> list[str]:
        return [
            '<?xml version="1.0"?>\n<VTKFile type="Collection" version="1.0">\n<Collection>\n',
            *(
                f'<DataSet timestep="{time!r}" file="{frame_name(index, "vtu")}"/>\n'
                for index, time in self.frames
            ),
            "</Collection>\n</VTKFile>\n",
        ]
