"""The [mesh] section: a source, and what to do to its mesh."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from vempar import checks
from vempar.errors import InputError
from vempar.limits import MAX_CELLS
from vempar.mesh.generate.duals import dual
from vempar.mesh.generate.source import from_source
from vempar.mesh.polygons import Mesh
from vempar.mesh.refinement import refine

MAX_REFINEMENTS = 12


@dataclass(frozen=True)
class MeshRecipe:
    """Called, it makes the mesh of `source`, refines it uniformly, and then takes its dual."""

    source: str
    folder: Path | None = None
    box: Sequence[float] | None = None
    dual: bool = False
    refine: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.source, str) or "\0" in self.source:
            raise checks.refusal(
                "mesh.source", 'a file or a generator in quotes, like "quads:16"', self.source
            )
        if self.box is not None and not (self.box[0] < self.box[1] and self.box[2] < self.box[3]):
            raise checks.refusal("mesh.box", "[x0, x1, y0, y1] with x0 < x1 and y0 < y1", list(self.box))
        checks.flag("mesh.dual", self.dual)
        checks.integer("mesh.refine", self.refine, 0, MAX_REFINEMENTS)

    def __call__(self) -> Mesh:
        mesh = from_source(self.source, self.box, self.folder)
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
