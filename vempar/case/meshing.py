"""The [mesh] section: a source or shapes, and what to do to their mesh."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from vempar import checks
from vempar.case.scope import Scope
from vempar.case.shapes import make_shape, make_size
from vempar.case.text import Table
from vempar.errors import InputError
from vempar.limits import MAX_CELLS
from vempar.mesh.generate.duals import dual
from vempar.mesh.generate.filling import Plan, from_shapes, plan_of
from vempar.mesh.generate.source import from_source
from vempar.mesh.geometry.shapes import Shape, Size
from vempar.mesh.polygons import Mesh, scaled_mesh
from vempar.mesh.refinement import refine

MESH_KEYS = ("source", "box", "size", "scale", "facets", "dual", "refine")
MAX_REFINEMENTS = 12

_FILE_KEYS = {"source": 'a file or a generator in quotes, like "quads:16"', "facets": "a file in quotes"}


@dataclass(frozen=True)
class MeshRecipe:
    """Called, it makes the mesh of `source`, scales it, shapes its walls, refines it and takes its dual.

    Attributes:
        source: a generator, a file relative to `folder`, or shapes by name, to be filled at `size`.
    """

    source: str | Mapping[str, Shape]
    folder: Path | None = None
    box: Sequence[float] | None = None
    dual: bool = False
    refine: int = 0
    size: Size | None = None
    scale: float = 1.0
    facets: str | None = None
    shape_walls: Callable[[Mesh], Mesh] | None = None

    def __post_init__(self) -> None:
        if self.box is not None and not (self.box[0] < self.box[1] and self.box[2] < self.box[3]):
            raise checks.refusal("mesh.box", "[x0, x1, y0, y1] with x0 < x1 and y0 < y1", list(self.box))
        checks.flag("mesh.dual", self.dual)
        checks.integer("mesh.refine", self.refine, 0, MAX_REFINEMENTS)
        if not 1e-30 <= self.scale <= 1e30:
            raise checks.refusal("mesh.scale", "a positive factor, such as 1e-3 for millimetres", self.scale)

    @property
    def plan(self) -> Plan | None:
        """The shapes, if the case leaves their cells to us. `coarse_start` then never calls the recipe."""
        if isinstance(self.source, str) or self.refine or self.dual:
            return None
        return plan_of(self.source, self.size, self.scale)

    def __call__(self) -> Mesh:
        if isinstance(self.source, str):
            mesh = from_source(self.source, self.box, self.folder, self.facets)
        else:
            mesh = from_shapes(self.source, self.size)
        if self.scale != 1:
            mesh = scaled_mesh(mesh, self.scale)
        if self.shape_walls:
            mesh = self.shape_walls(mesh)
        notes = mesh.notes
        if self.refine:
            self._check_refined_size(mesh)
        for _ in range(self.refine):
            mesh = refine(mesh)
        if self.dual:
            mesh = dual(mesh)
        mesh.notes = tuple(dict.fromkeys(notes + mesh.notes))
        return mesh

    def _check_refined_size(self, mesh: Mesh) -> None:
        # A triangle gives four cells, and any other cell about one a vertex, each of which then gives four.
        cells = int(mesh.cell_sizes.clip(min=4).sum()) * 4 ** (self.refine - 1)
        if cells > MAX_CELLS:
            raise InputError(
                f"'mesh.refine' = {self.refine} would give about {cells:,} cells, over the limit of "
                f"{MAX_CELLS:,}. Refine fewer times."
            )


def drop_own_mesh(tables: Table) -> None:
    """Remove what describes the case's own mesh alone, to make way for another source."""
    tables.pop("shape", None)
    for name in ("size", "facets"):
        tables.get("mesh", {}).pop(name, None)


def make_recipe(tables: Table, scope: Scope, folder: Path | None) -> MeshRecipe:
    """The recipe of a case's [mesh] and [shape.NAME] sections, whose files are relative to `folder`."""
    values, shapes = dict(tables.get("mesh", {})), tables.get("shape", {})
    for name, wanted in _FILE_KEYS.items():
        if not isinstance(values.get(name, ""), str) or "\0" in values.get(name, ""):
            raise checks.refusal(f"mesh.{name}", wanted, values[name])
    if shapes:
        if rivals := [name for name in ("source", "box", "facets") if name in values]:
            raise InputError(f"the case has both shapes and 'mesh.{rivals[0]}'. Remove one or the other.")
        values["source"] = {
            name: make_shape(table, f"shape.{name}", scope, folder) for name, table in shapes.items()
        }
    elif "source" not in values:
        raise InputError(
            "the case lacks 'mesh.source'. Under [mesh], add for example source = \"voronoi:500\", "
            "or give the domain as shapes: [shape.channel] with box = [0, 2, 0, 1]."
        )
    elif "size" in values:
        raise InputError("'mesh.size' is for shapes, not for 'mesh.source'. Remove it, or use 'mesh.refine'.")
    converters: dict[str, Callable[..., object]] = {
        "box": lambda key, value: scope.numbers(key, value, 4),
        "size": lambda key, value: make_size(key, value, scope),
        "scale": scope.number,
        "refine": scope.whole,
    }
    for name, convert in converters.items():
        if name in values:
            values[name] = convert(f"mesh.{name}", values[name])
    return MeshRecipe(folder=folder, **values)
