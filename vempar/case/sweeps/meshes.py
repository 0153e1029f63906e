"""When the mesh that an accuracy chose for one value can serve another.

An accuracy begins on a mesh so coarse that the flow may leave its branch there.
"""

from __future__ import annotations

import json
import re
from dataclasses import replace
from typing import Any

from vempar.case.definition import Case
from vempar.case.text import Table
from vempar.results.solution import Solution

# The keys of a boundary or a region that the mesh is fitted to.
_FITTED = ("where", "curve", "periodic", "solid")


def on_mesh_of(case: Case, solution: Solution) -> Case | None:
    """The case on the solution's mesh, if both are solved to an accuracy and have the same geometry."""
    summary = solution.summary
    if not case.report.accuracy or "accuracy" not in summary or not isinstance(summary["case"], dict):
        return None
    if _geometry(summary["case"]) != _geometry(case.tables):
        return None
    return replace(case, mesh=lambda: solution.mesh)  # type: ignore[arg-type,return-value]


def _geometry(tables: Table) -> dict[str, Any]:
    """All that a case says of its mesh, with the constants that this uses."""
    found = {section: tables.get(section) for section in ("mesh", "shape", "tables")}
    for section in ("boundary", "region"):
        for name, table in tables.get(section, {}).items():
            found[f"{section}.{name}"] = [table.get(key) for key in _FITTED]
    constants = tables.get("fluid", {}) | tables.get("constants", {})
    while used := set(re.findall(r"\w+", json.dumps(list(found.values()), ensure_ascii=False))) & set(
        constants
    ):
        found |= {f"constants.{name}": constants.pop(name) for name in used}
    return found
