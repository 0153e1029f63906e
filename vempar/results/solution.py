"""What users get from a solve."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from vempar import checks
from vempar.arrays import Floats
from vempar.assembly.state import State, Totals
from vempar.errors import InputError, unknown_name
from vempar.files import PathLike
from vempar.mesh.polygons import Mesh
from vempar.parallel.comm import Comm, SerialComm, from_root, on_root, resolve, together
from vempar.parallel.partition import distribute
from vempar.problem.labels import TEMPERATURE, species_in
from vempar.results import walls
from vempar.results.animation import animations
from vempar.results.checkpoint import RUNNING, open_checkpoint
from vempar.results.fields import Fields
from vempar.results.figures import torque
from vempar.results.folder import Folder, holds
from vempar.results.frames import series_files
from vempar.results.lock import locked
from vempar.results.output import output_to
from vempar.results.pictures import pictures
from vempar.results.report import Report, outside_error
from vempar.results.result import Result
from vempar.results.views import Zoom, choose_views


class Solution:
    """A solved flow, distributed over the ranks. Get one from `solve` or `load`.

    Every method is collective: all ranks call it with the same arguments, and all get the result. Points
    are an array (..., 2). On an edge or a vertex, a field is the mean over the cells that meet there.

    Attributes:
        summary: the run's figures, as in `summary.json`.
    """

    def __init__(self, result: Result) -> None:
        self._result, self._fields, self._record, self._arrays = (
            result,
            result.fields,
            result.record,
            result.arrays,
        )
        self._comm, self.summary = result.fields.state.comm, result.summary

    def __repr__(self) -> str:
        keys = "formulation", "degree", "cells", "time"
        return f"<Solution: {', '.join(f'{key} {self.summary[key]}' for key in keys if key in self.summary)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy needs no MPI, so that a pool's worker can return one."""
        if self._comm.size > 1:
            raise InputError(
                "a solution that is spread over several ranks cannot be pickled or copied. Save it with "
                "solution.write(folder), and read it with vempar.load(folder)."
            )
        state = replace(self._fields.state, comm=SerialComm(), spaces=None)
        return _rebuilt, (
            state,
            self.mesh,
            self._record,
            self._arrays,
            self._result.report,
            self._result.past,
        )

    @property
    def mesh(self) -> Mesh | None:
        """The whole (last) mesh on rank 0, and None on the others."""
        return self._fields.mesh

    @property
    def time(self) -> float | None:
        """The time of this solution, or None for a steady one."""
        return self._fields.state.meaning.time

    @property
    def history(self) -> dict[str, Floats]:
        """The columns of `history.csv`, by name; empty for a steady solution."""
        if "history" not in self._arrays:
            return {}
        return dict(zip(self._record["clock"]["columns"], self._arrays["history"].T, strict=True))

    @property
    def indicator(self) -> Floats | None:
        """The error indicator of each cell of `mesh` on rank 0, and None on the others."""
        return self._arrays.get("cell_indicator")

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

    def temperature(self, points: ArrayLike) -> Floats:
        """(...) the temperature, of degree k + 1."""
        return self.field("temperature", points)

    def concentration(self, species: str, points: ArrayLike) -> Floats:
        """(...) a species' concentration, of degree k + 1. In a solid it is zero."""
        return self.field(self._species(species), points)

    def stream_function(self, points: ArrayLike) -> Floats:
        """(...) ψ, with u = ∂ψ/∂y and v = −∂ψ/∂x. It is zero at the mesh's lowest leftmost point."""
        return self.field("stream_function", points)

    def field(self, name: str, points: ArrayLike) -> Floats:
        """A field by its name.

        The names are u_high, u_hat, p_hat, sigma_hat, sigma_tilde, gradient, vorticity, temperature,
        stream_function and those of the species.
        """
        with together(self._comm):
            array = _as_points(points)
        flat = array.reshape(-1, 2)
        values = self._fields.at(flat, [name])
        column, sent = self._comm.bcast(None if values is None else (values[name], flat))
        with together(self._comm):
            if not np.array_equal(sent, flat):
                raise InputError("the ranks ask for different points. Give every rank the same ones.")
        outside = np.isnan(column[:, 0])
        if outside.any():
            raise outside_error("point", flat[outside][0])
        return column.reshape(array.shape[:-1] + {1: (), 2: (2,), 4: (2, 2)}[column.shape[1]])

    def force(self, boundary: str | int) -> Floats:
        """(2,) the force of the fluid on a boundary, per unit depth."""
        return np.array(self._totals(boundary, "force_x")[:2])

    def torque(self, boundary: str | int, centre: Sequence[float] = (0, 0)) -> float:
        """The fluid's counter-clockwise torque on a boundary about the centre, per unit depth."""
        return torque(self._totals(boundary, "torque"), checks.point("centre", centre))

    def mean_pressure(self, boundary: str | int) -> float:
        """The mean of the pressure along a boundary."""
        return cast(float, self._totals(boundary, "pressure").pressure)

    def heat_flow(self, boundary: str | int) -> float:
        """The heat that is conducted into the fluid through a boundary, per unit depth."""
        self._fields.require([TEMPERATURE])
        return cast(dict[str, float], self._totals(boundary, "flows").flows)[TEMPERATURE]

    def species_flow(self, species: str, boundary: str | int) -> float:
        """What diffuses of a species into the fluid through a boundary, per unit depth."""
        return cast(dict[str, float], self._totals(boundary, "flows").flows)[self._species(species)]

    def wall(self, boundary: str | int) -> dict[str, Floats]:
        """The columns of `wall-NAME.csv`, along one of the report's `walls`."""
        names = list(self.summary.get("walls", {}))
        if str(boundary) not in names:
            raise InputError(f"{unknown_name('wall', str(boundary), names)} Name it in Report(walls=[...]).")
        table = self._arrays[f"wall_{names.index(str(boundary))}"]
        return dict(zip(walls.columns_of(table, self._fields.state.meaning.scalars), table.T, strict=True))

    def flux(self, boundary: str | int) -> float:
        """The volume flux out through a boundary, per unit depth."""
        return self._totals(boundary, "flux").flux

    def write(self, folder: PathLike) -> None:
        """Write `solution.vtu`, `summary.json`, the checkpoint, and the report's lines and pictures."""
        comm = self._comm
        with locked(comm, folder):
            own = from_root(comm, lambda: holds(folder, self._record))
            target = from_root(comm, lambda: Folder(folder, own))
            with output_to(comm, target.place, obsolete=[RUNNING]) as output:
                self._result.stage_fields(output)
                self._result.stage_record(output)
            # Written back into its own folder, a solution spares the lines and pictures that it cannot make.
            if own is None or target.place != target.path:
                on_root(comm, lambda: target.finish([*output.names, *series_files(self._record)]))

    def plot(self, folder: PathLike, *, zoom: Zoom = None, frames: PathLike | None = None) -> list[Path]:
        """Write the pictures alone, and return their paths.

        Args:
            folder: where they go.
            zoom: a box (x0, x1, y0, y1), or the name of a boundary or a region, to draw only that.
            frames: the output folder of a run in time, whose frames then make an animation too.
        """
        views = choose_views(self._fields, self._record, zoom)
        with output_to(self._comm, folder) as output:
            written = output.pictures(pictures(self._fields, self._record, self._arrays, views))
            if frames is not None:
                written += output.pictures(animations(self._fields, self._record, Path(frames), views))
            return written

    def _species(self, name: str) -> str:
        if name not in (known := species_in(self._fields.state.meaning.scalars)):
            raise unknown_name("species", name, known)
        return name

    def _totals(self, boundary: str | int, needed: str) -> Totals:
        known = self._record["totals"]
        if str(boundary) not in known:
            raise unknown_name("boundary", str(boundary), known)
        totals = Totals(*known[str(boundary)])
        if getattr(totals, needed) is None:
            raise InputError(
                f"this solution has no {needed.removesuffix('_x')} on {str(boundary)!r}. "
                "An open curve has only a flux, the mixed formulation only forces and fluxes, and pure "
                "conduction no forces."
            )
        return totals


def fields_in(solution: Solution) -> Fields:
    """For a run that starts from it."""
    return solution._fields


def _rebuilt(state: State, mesh: Mesh, *rest: Any) -> Solution:
    return Solution(Result(Fields(state, mesh), *rest))


def load(source: PathLike, *, comm: Comm | None = None) -> Solution:
    """The solution in an output folder or a checkpoint file, on any number of ranks.

    Example:
        >>> case = vempar.read_case("cavity", ["report.pictures=false"], mesh="quads:4")
        >>> case.solve(output="cavity").summary == vempar.load("cavity").summary
        True
    """
    comm = resolve(comm)
    checkpoint = open_checkpoint(comm, source, prefer_running=False)
    if "summary" not in checkpoint.record:
        raise InputError(
            f"the run in {str(checkpoint.path)!r} is unfinished. Finish it with --restart first."
        )
    part, arrays = distribute(comm, checkpoint.mesh), checkpoint.arrays
    arrays |= comm.bcast({name: array for name, array in arrays.items() if not name.startswith("cell_")})
    levels = range(1, len(checkpoint.record.get("clock", {}).get("times", ())))
    past = [checkpoint.values(part, level) for level in levels]
    fields = Fields(checkpoint.state(part), checkpoint.mesh)
    return Solution(Result(fields, checkpoint.record, arrays, Report(), past))


def _as_points(points: ArrayLike) -> Floats:
    try:
        array = np.asarray(points, dtype=float)
    except (TypeError, ValueError):
        array = np.zeros(())
    if array.shape[-1:] != (2,) or not np.isfinite(array).all():
        raise InputError("points must be finite pairs, such as [(0.5, 0.5)]. Give an array of shape (n, 2).")
    return array
