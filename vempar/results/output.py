"""The files of an output folder. They take their names together, once all of them are written."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from vempar.arrays import Floats
from vempar.assembly.state import State
from vempar.files import PathLike, Staging, require_writable, write_errors
from vempar.mesh.polygons import Mesh
from vempar.parallel.comm import Comm, drain_on_root, from_root, on_root
from vempar.results.checkpoint import write_checkpoint
from vempar.results.fields import Fields
from vempar.results.history import csv_lines
from vempar.results.pictures import Picture
from vempar.results.report import Line, samples_of


class Output:
    """Stages files in a folder. Every method is collective, and rank 0 alone touches the disk."""

    def __init__(self, comm: Comm, folder: Path) -> None:
        self._comm, self._folder = comm, folder
        self.staging = Staging()

    @property
    def names(self) -> list[str]:
        """Those of the files staged so far. Only rank 0 has them all."""
        return [target.relative_to(self._folder).as_posix() for target in self.staging.targets]

    def text(self, name: str, pieces: Iterable[str]) -> None:
        def write(stream: Iterator[str]) -> None:
            target = self._folder / name
            with write_errors(target), self.staging.path(target).open("w", encoding="utf-8") as file:
                file.writelines(stream)

        drain_on_root(self._comm, iter(pieces), write)

    def json(self, name: str, content: Any) -> None:
        self.text(name, [json.dumps(content, indent=2), "\n"])

    def table(self, name: str, columns: Sequence[str], rows: Floats) -> None:
        self.text(name, [csv_lines([columns, *rows.tolist()])])

    def checkpoint(
        self,
        name: str,
        mesh: Mesh | None,
        state: State,
        record: Mapping[str, Any],
        arrays: Mapping[str, Any],
        past: Sequence[Floats] = (),
    ) -> None:
        target = self._folder / name
        write_checkpoint(self.staging.path(target), target, mesh, state, record, arrays, past)

    def line(self, name: str, line: Line, fields: Fields) -> None:
        """Samples outside the domain, as in an obstacle, are NaN."""
        points, scalars = samples_of(line), fields.state.meaning.scalars
        values = fields.at(points, ["u_high", "p_hat", "vorticity", *scalars]) or {}
        rows = np.column_stack([np.hypot(*(points - points[0]).T), points, *values.values()])
        self.table(
            f"line-{name}.csv", ["distance", "x", "y", "u", "v", "pressure", "vorticity", *scalars], rows
        )

    def pictures(self, pictures: Iterable[Picture]) -> list[Path]:
        def draw() -> list[Path]:
            targets = []
            for name, write in pictures:
                targets.append(self._folder / name)
                with write_errors(targets[-1]):
                    write(self.staging.path(targets[-1]))
            return targets

        return from_root(self._comm, draw)


@contextmanager
def output_to(comm: Comm, folder: PathLike, obsolete: Iterable[str] = ()) -> Iterator[Output]:
    """Stage files, then put them all in place and remove the `obsolete` ones."""
    on_root(comm, lambda: require_writable(folder))
    output = Output(comm, Path(folder))

    def commit() -> None:
        with write_errors(folder):
            output.staging.commit()
            for name in obsolete:
                Path(folder, name).unlink(missing_ok=True)

    try:
        yield output
        on_root(comm, commit)
    finally:
        if comm.rank == 0:
            output.staging.discard()
