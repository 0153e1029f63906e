"""The mesh from which a solve to an accuracy starts.

Call `coarse_start(source, physics)` on rank 0 in place of `source()`, and `prepare` the result as usual.
Pass a case's `MeshRecipe` uncalled: it has a `plan`, so that its fine default mesh is never made.
"""

from __future__ import annotations

from collections.abc import Callable

from vempar.domain.layers import layer_thicknesses
from vempar.errors import InputError
from vempar.mesh.generate.coarse import Survey
from vempar.mesh.generate.filling import Plan, from_shapes
from vempar.mesh.geometry.domain import Domain
from vempar.mesh.polygons import Mesh, scaled_mesh
from vempar.problem.equations import Physics


def coarse_start(source: Mesh | Callable[[], Mesh], physics: Physics) -> Mesh:
    """Few cells, for a high degree, if the source is shapes with no sizes. Any other gives its own mesh."""
    if callable(source) and getattr(source, "plan", None) is None:
        source = source()
    plan: Plan | None = getattr(source, "plan", None)
    if plan is None:
        return source  # type: ignore[return-value]
    may_roll = any(equation.is_buoyant for equation in physics.equations.values())
    try:
        survey = Survey(Domain(plan.shapes))
        mesh = survey.mesh(layer_thicknesses(survey, plan.scale, physics), may_roll)
    except InputError:
        # Smaller cells may fit where large ones do not. If not, their message names the place.
        mesh = from_shapes(plan.shapes)
    return scaled_mesh(mesh, plan.scale)
