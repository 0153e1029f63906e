"""The mesh from which a solve to an accuracy starts.

Call `coarse_start(source, physics)` on rank 0 in place of `source()`, and `prepare` the result as usual.
Pass a case's `MeshRecipe` uncalled: it has a `plan`, so that its fine default mesh is never made.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from vempar.mesh.generate.filling import Plan, fill
from vempar.mesh.generate.sizes import Fineness
from vempar.mesh.geometry.domain import Domain
from vempar.mesh.polygons import Mesh, scaled_mesh
from vempar.problem.equations import Physics

_COARSE = Fineness(cells=40, growth=0.6, turn=np.radians(30), across=1)


def coarse_start(source: Mesh | Callable[[], Mesh], physics: Physics) -> Mesh:
    """Few cells, for a high degree, if the source is shapes with no sizes. Any other gives its own mesh."""
    if callable(source) and getattr(source, "plan", None) is None:
        source = source()
    plan: Plan | None = getattr(source, "plan", None)
    if plan is None:
        return source  # type: ignore[return-value]
    return scaled_mesh(fill(Domain(plan.shapes), None, _COARSE), plan.scale)
