"""What users get from a solve."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vempar.arrays import Floats
from vempar.errors import InputError, unknown_name
from vempar.files import PathLike
from vempar.mesh.polygons import Mesh
from vempar.parallel.comm import Comm, resolve, together
from vempar.parallel.partition import distribute
from vempar.results.checkpoint import FINISHED, RUNNING, open_checkpoint
from vempar.results.fields import COLUMNS, Fields
from vempar.results.output import Output, output_to
from vempar.results.report import Report, outside_error
from vempar.results.vtu import vtu_text


class Solution:
    """A solved flow, distributed over the ranks. Get one from `solve` or `load`.

    Every method is collective: all ranks call it with the same arguments, and all get the result. Points
    are an array (..., 2). On an edge or a vertex, a field is the mean over the cells that meet there.

    Attributes:
        summary: the run's figures, as in `summary.json`.
    """

    def __init__(
        self, fields: Fields, record: dict[str, Any], cell_data: dict[str, Any], report: Report
    ) -> None:
        self._fields, self._record, self._cell_data, self._report = fields, record, cell_data, report
        self._comm = fields.state.comm
        self.summary: dict[str, Any] = record.setdefault("summary", {})

    @property
    def mesh(self) -> Mesh | None:
        """The whole (last) mesh on rank 0, and None on the others."""
        return self._fields.state.mesh

    @property
    def indicator(self) -> Floats | None:
        """The error indicator of each cell of `mesh` on rank 0, and None on the others."""
        return self._cell_data.get("indicator")

    @property
    def errors(self) -> dict[str, float]:
        """The errors against the flow's exact solution; empty without one."""
        return dict(self.summary.get("errors", {}))

    def velocity(self, points: ArrayLike) -> Floats:
        """(..., 2) the velocity `u_high`, of degree k + 1."""
        return self.field("u_high", points)

    def pressure(self, points: ArrayLike) -> Floats:
        """(...) the pressure p̂. In a closed domain its mean is zero."""
        return self.field("p_hat", points)

    def stress(self, points: ArrayLike) -> Floats:
        """(..., 2, 2) the pseudostress σ̂."""
        return self.field("sigma_hat", points)

    def vorticity(self, points: ArrayLike) -> Floats:
        """(...) ∂v/∂x − ∂u/∂y."""
        return self.field("vorticity", points)

    def field(self, name: str, points: ArrayLike) -> Floats:
        """A field by its name: u_high, u_hat, p_hat, sigma_hat, sigma_tilde or vorticity."""
        with together(self._comm):
            if name not in COLUMNS:
                raise unknown_name("field", name, COLUMNS)
            array = _as_points(points)
        flat = array.reshape(-1, 2)
        values = self._fields.at(flat)
        column, sent = self._comm.bcast(None if values is None else (values[:, COLUMNS[name]], flat))
        with together(self._comm):
            if not np.array_equal(sent, flat):
                raise InputError("the ranks ask for different points. Give every rank the same ones.")
        outside = np.isnan(column[:, 0])
        if outside.any():
            raise outside_error("point", flat[outside][0])
        return column.reshape(array.shape[:-1] + {1: (), 2: (2,), 4: (2, 2)}[column.shape[1]])

    def force(self, boundary: str | int) -> Floats:
        """(2,) the force of the fluid on a boundary, per unit depth."""
        return np.array(self._totals(boundary)[:2])

    def flux(self, boundary: str | int) -> float:
        """The volume flux out through a boundary, per unit depth."""
        return self._totals(boundary)[2]

    def write(self, folder: PathLike) -> None:
        """Write `solution.vtu`, `summary.json`, the checkpoint, and the report's lines and pictures."""
        with output_to(self._comm, folder, obsolete=[RUNNING]) as output:
            self._stage_fields(output)
            self._stage_record(output)

    def plot(self, folder: PathLike) -> list[Path]:
        """Write the pictures alone, and return their paths."""
        with output_to(self._comm, folder) as output:
            return output.pictures(self._fields, self._cell_data)

    def _stage_fields(self, output: Output) -> None:
        output.text("solution.vtu", vtu_text(self._fields, self._cell_data, self._report.subdivide))
        for name, line in self._report.lines.items():
            output.line(name, line, self._fields)
        if self._report.pictures:
            output.pictures(self._fields, self._cell_data)

    def _stage_record(self, output: Output) -> None:
        output.checkpoint(FINISHED, self._fields.state, self._record, self._cell_data)
        output.json("summary.json", self.summary)

    def _totals(self, boundary: str | int) -> list[float]:
        totals = self._record["totals"]
        if str(boundary) not in totals:
            raise unknown_name("boundary", str(boundary), totals)
        return totals[str(boundary)]


def load(source: PathLike, *, comm: Comm | None = None) -> Solution:
    """The solution in an output folder or a checkpoint file, on any number of ranks."""
    comm = resolve(comm)
    checkpoint = open_checkpoint(comm, source, prefer_running=False)
    if "summary" not in checkpoint.record:
        raise InputError(
            f"the run in {str(checkpoint.path)!r} is unfinished. Finish it with --restart first."
        )
    fields = Fields.of(checkpoint.state(distribute(comm, checkpoint.mesh)))
    return Solution(fields, checkpoint.record, checkpoint.cell_data, Report())


def _as_points(points: ArrayLike) -> Floats:
    try:
        array = np.asarray(points, dtype=float)
    except (TypeError, ValueError):
        array = np.zeros(())
    if array.shape[-1:] != (2,) or not np.isfinite(array).all():
        raise InputError("points must be finite pairs, such as [(0.5, 0.5)]. Give an array of shape (n, 2).")
    return array
