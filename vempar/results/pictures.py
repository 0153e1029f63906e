"""Pictures of a mesh and of a solution. Matplotlib is imported only when one is drawn."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from vempar.arrays import Bools, Floats
from vempar.assembly.sections import edge_fluxes
from vempar.assembly.state import Meaning
from vempar.domain.assignment import solid_cells
from vempar.elements.unknowns import EDGE
from vempar.errors import InputError
from vempar.files import file_name
from vempar.formulations import fields_of
from vempar.mesh.locate import locate
from vempar.mesh.polygons import Mesh
from vempar.parallel.comm import from_root, together
from vempar.parallel.numbering import Numbering
from vempar.results.fields import Fields
from vempar.results.views import CLOSE_UP, View, boundary_loops

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Picture = tuple[str, Callable[[Path], None]]
"""The name of a file, and what writes it to a path."""

# A hole feeds or drains the flow if its net flux exceeds this share of the largest through an edge.
_NOTABLE_FLUX = 1e-4


@dataclass
class Raster:
    """The solution at the pixels of a view.

    Attributes:
        fields: (ny, nx, components) by name, with NaN outside the domain.
        fluid: (ny, nx) whether a pixel is in the domain, and not in a solid.
        mode: like `fields`, those of the leading mode, if there is one.
    """

    view: View
    fields: dict[str, Floats]
    fluid: Bools
    mode: dict[str, Floats] | None = None


def pictures(
    fields: Fields, record: Mapping[str, Any], arrays: Mapping[str, Any], views: Sequence[View]
) -> Iterator[Picture]:
    """Sample the views, which is collective. Only rank 0 may take from the result, which does the drawing."""
    names = [
        name
        for name in ("u_high", "p_hat", "vorticity", *fields.state.meaning.scalars)
        if name in fields.names
    ]
    if "stream_function" in fields.names and not _has_a_source(fields):
        names.append("stream_function")
    rasters = [
        sample(
            fields,
            view,
            names if view.suffix == CLOSE_UP else [*names, *{"sigma_hat"}.intersection(fields.names)],
        )
        for view in views
    ]

    if fields.mode is not None:
        of_mode = [name for name in names if name in ("vorticity", *fields.state.meaning.scalars)]
        for view, raster in zip(views, rasters, strict=True):
            if sampled := sample(fields.mode, view, of_mode):
                raster.mode = sampled.fields

    def draw() -> Iterator[Picture]:
        from vempar.results.drawing.page import save

        assert fields.mesh is not None
        for name, figure in figures(fields.mesh, fields.state.meaning, rasters, record, arrays):
            yield f"{name}.png", partial(save, figure)

    return draw()


def sample(fields: Fields, view: View, names: Sequence[str]) -> Any:
    """The `Raster` on rank 0, and None on the others. Collective."""
    state, pixels = fields.state, view.pixels()
    points = pixels.reshape(-1, 2)
    found, cells = locate(state.part.mesh, points)
    values = fields.at(points, names, (found, cells))
    wet = state.comm.gather(found[~solid_cells(state.part.mesh, state.meaning.solids)[cells]])
    with together(state.comm):
        if values is None:
            return None
        if view.suffix and np.isnan(values[names[0]]).all():
            raise InputError("the zoom shows no part of the domain. Move it onto the mesh, or widen it.")
    fluid = np.bincount(np.concatenate(wet), minlength=len(points)).reshape(pixels.shape[:2]) > 0
    return Raster(view, {name: column.reshape(*fluid.shape, -1) for name, column in values.items()}, fluid)


def figures(
    mesh: Mesh,
    meaning: Meaning,
    rasters: Sequence[Raster],
    record: Mapping[str, Any],
    arrays: Mapping[str, Any],
) -> Iterator[tuple[str, Figure]]:
    """Each picture that there are data for, with its name."""
    from vempar.results.drawing import cells, curves, fields
    from vempar.results.drawing.frame import Frame
    from vempar.results.drawing.page import Notice

    summary = record["summary"]
    notice = Notice(meaning.time, summary.get("unfinished"))
    for raster in rasters:
        frame, suffix = Frame(mesh, raster.view, notice, meaning.solids), raster.view.suffix
        ranks = arrays.get("cell_rank", np.zeros(mesh.n_cells, np.int64))
        yield f"mesh{suffix}", cells.partition_figure(frame, ranks)
        at_rest = summary.get("at_rest", False)
        for name, figure in fields.field_figures(frame, meaning, raster.fields, raster.fluid, at_rest):
            yield name + suffix, figure
        if raster.mode is not None:
            leading = summary["stability"]["modes"][0]
            for name, figure in fields.mode_figures(frame, meaning, raster.mode, raster.fluid, leading):
                yield name + suffix, figure
        if "cell_indicator" in arrays:
            yield f"indicator{suffix}", cells.indicator_figure(frame, arrays["cell_indicator"])
    if all(raster.view.suffix for raster in rasters):
        return
    for index, (name, wall) in enumerate(summary.get("walls", {}).items()):
        table = arrays[f"wall_{index}"]
        yield f"wall-{file_name(name)}", curves.wall_figure(name, table, wall["reversals"], notice)
    if "history" in arrays and min(arrays["history"].shape) > 1:
        yield "history", curves.history_figure(record["clock"]["columns"], arrays["history"], notice)


def draw_mesh(mesh: Mesh) -> Figure:
    """The cells, with each named boundary in its own colour."""
    from vempar.results.drawing.cells import boundaries_figure
    from vempar.results.drawing.frame import Frame

    return boundaries_figure(Frame(mesh, View.whole(mesh)))


def _has_a_source(fields: Fields) -> bool:
    """Whether a hole feeds or drains the flow, so that the stream function jumps. Collective."""
    state, own = fields.state, fields.state.part.mesh
    numbering = Numbering.of(own, fields_of(state.meaning))
    fluxes = edge_fluxes(own, numbering, state.values, np.arange(own.n_edges))
    pieces = state.comm.gather((state.part.ids[EDGE][own.on_boundary], fluxes[own.on_boundary]))
    largest = max(state.comm.allgather(np.abs(fluxes).max(initial=0)))

    def any_loop_leaks() -> bool:
        assert fields.mesh is not None
        outward = np.where(fields.mesh.edge_cells[:, 0] >= 0, 1.0, -1.0)
        for ids, values in pieces:
            outward[ids] *= values
        edges, loops = boundary_loops(fields.mesh)
        return bool(
            loops.any() and np.abs(np.bincount(loops, outward[edges])).max() > _NOTABLE_FLUX * largest
        )

    return from_root(state.comm, any_loop_leaks)
