"""The animation of a run in time, from the frames in its output folder."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from vempar.arrays import Floats
from vempar.elements.basis import monomials
from vempar.errors import InputError
from vempar.mesh.locate import locate
from vempar.parallel.comm import from_root, on_root, total
from vempar.problem.labels import enters_solids, label_of
from vempar.results.checkpoint import open_checkpoint
from vempar.results.fields import Fields
from vempar.results.frames import frame_name, is_frame_of
from vempar.results.pictures import Picture
from vempar.results.views import View

_PIXELS = 100_000
_MOST_FRAMES = 240


def animations(
    fields: Fields, record: Mapping[str, Any], folder: Path, views: Sequence[View]
) -> Iterator[Picture]:
    """A GIF for each view, if the folder has frames of this run. Collective in the way of `pictures`."""
    meaning = fields.state.meaning
    listed = [(folder / frame_name(i, "npz"), time) for i, time in record.get("clock", {}).get("frames", ())]
    frames = from_root(fields.state.comm, lambda: [frame for frame in listed if frame[0].is_file()])
    if len(frames) < 2:
        return iter(())
    frames = frames[:: -math.ceil(len(frames) / _MOST_FRAMES)][::-1]
    name = meaning.scalars[0] if meaning.scalars else "vorticity"
    cameras, times = [_Camera(fields, view, name) for view in views], []
    for frame in _read(fields, record, frames):
        if name in frame.names:
            times.append(frame.state.meaning.time or 0.0)
            for camera in cameras:
                camera.shoot(frame)

    def draw() -> Iterator[Picture]:
        from vempar.results.drawing.film import save_film
        from vempar.results.drawing.frame import Frame
        from vempar.results.drawing.page import Notice

        assert fields.mesh is not None
        notice = Notice(None, record["summary"].get("unfinished"))
        for view, camera in zip(views, cameras, strict=True):
            frame = Frame(fields.mesh, view, notice, meaning.solids)
            yield (
                f"{label_of(name).picture if meaning.scalars else name}{view.suffix}.gif",
                partial(save_film, frame, name, times, camera.shots, camera.level),
            )

    return draw() if times else iter(())


def _read(
    fields: Fields, record: Mapping[str, Any], frames: Sequence[tuple[Path, float]]
) -> Iterator[Fields]:
    """The fields of each frame. The local spaces are made once, unless a restart changed the degree."""
    comm, part = fields.state.comm, fields.state.part
    spaces: list[Any] = []
    degree = None
    for path, time in frames:
        checkpoint = open_checkpoint(comm, path, prefer_running=False)
        on_root(comm, partial(_require_same_run, fields, record, checkpoint, time))
        state = checkpoint.state(part)
        if degree == state.meaning.degree:
            yield Fields(replace(state, spaces=spaces), fields.mesh)
        else:
            spaces.clear()
            degree = state.meaning.degree
            yield Fields(state, fields.mesh, [lambda cell: spaces.append(cell.source.spaces)])


def _require_same_run(fields: Fields, record: Mapping[str, Any], checkpoint: Any, time: float) -> None:
    assert fields.mesh is not None
    fits = (checkpoint.mesh.fingerprint, checkpoint.meaning.time) == (fields.mesh.fingerprint, time)
    if not (fits and is_frame_of(checkpoint.record, record)):
        raise InputError(
            f"the frame {str(checkpoint.path)!r} belongs to another run. Remove the folder of frames, or "
            "solve again."
        )


class _Camera:
    """Samples one field at the same pixels again and again, as a product with a sparse matrix.

    Attributes:
        shots: on rank 0, (ny, nx) for each frame: the field less `level`, with NaN where there is none.
    """

    def __init__(self, fields: Fields, view: View, name: str) -> None:
        pixels, self._name, self._comm = view.pixels(_PIXELS), name, fields.state.comm
        self._shape, points = pixels.shape[:2], pixels.reshape(-1, 2)
        found, cells = locate(fields.state.part.mesh, points)
        shown = (fields.weights[cells] == 1) | enters_solids(name)
        self._found, self._cells, self._points = found[shown], cells[shown], points[found[shown]]
        counts = total(self._comm, np.bincount(self._found, minlength=len(points)).astype(float))
        self._counts = np.where(counts, counts, np.nan)
        self._matrices: dict[int, Any] = {}
        self.shots: list[Floats] = []
        self.level = 0.0

    def shoot(self, frame: Fields) -> None:
        degree = frame.state.meaning.degree
        if degree not in self._matrices:
            self._matrices = {degree: self._matrix(frame)}
        if self._name == "vorticity":
            coefficients = frame.polynomials["gradient"][..., 2] - frame.polynomials["gradient"][..., 1]
        else:
            coefficients = frame.polynomials[self._name]
        values = total(self._comm, self._matrices[degree] @ coefficients.ravel()) / self._counts
        if self._comm.rank == 0:
            # Single precision would lose a small change of a large scalar.
            if not self.shots and self._name != "vorticity":
                self.level = float(np.nanmean(values))
            self.shots.append((values - self.level).astype(np.float32).reshape(self._shape))

    def _matrix(self, frame: Fields) -> Any:
        from scipy import sparse

        offsets = (self._points - frame.centres[self._cells])[:, None] @ frame.frames[self._cells]
        powers = monomials(offsets, frame.state.meaning.degree + 1)[:, 0]
        size = powers.shape[1]
        rows, columns = np.repeat(self._found, size), (size * self._cells[:, None] + np.arange(size)).ravel()
        return sparse.csr_matrix(
            (powers.ravel(), (rows, columns)), (len(self._counts), size * len(frame.centres))
        )
