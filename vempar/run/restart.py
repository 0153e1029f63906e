"""Which checkpoint a run goes on from, and on which mesh."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.domain.preparation import prepare
from vempar.errors import InputError
from vempar.files import PathLike
from vempar.formulations.base import Formulation
from vempar.mesh.polygons import Mesh, cells_of_corners
from vempar.parallel.comm import from_root, on_root
from vempar.progress import Progress
from vempar.results.checkpoint import Checkpoint, open_checkpoint, read_header
from vempar.results.folder import checkpoints_in
from vempar.run.job import Job
from vempar.run.request import Request
from vempar.run.stage import set_stage
from vempar.run.steady import solvers

# Two meshes of one curve lie within this share of an edge's length of each other.
_SAG = 0.25
# With no case to tell, a mesh with this many times more or fewer cells was asked for on purpose.
_OTHER_SIZE = 1.5
# Another spline through the same points can move a wall by this share of the domain's diagonal.
_BULGE = 0.2


def chosen_checkpoint(job: Job, restart: PathLike) -> Checkpoint:
    """Of several runs in a folder, the latest of this very case, or else the latest."""

    def choose() -> Path:
        found, own = checkpoints_in(restart), _but_for_its_end(job.described["case"])
        cases = [read_header(path).get("record", {}).get("case") for path in found]
        same = [path for path, case in zip(found, cases, strict=True) if _but_for_its_end(case) == own]
        # Within one folder, the running checkpoint is the later state of the finished one.
        return (same or found)[0].parent if found else Path(restart)

    return open_checkpoint(job.comm, from_root(job.comm, choose), prefer_running=True)


def _but_for_its_end(case: Any) -> Any:
    if isinstance(case, dict) and isinstance(case.get("time"), dict):
        return case | {"time": case["time"] | {"end": None}}
    return case


def resumed_mesh(
    job: Job, request: Request, formulation: Formulation, mesh: Any, checkpoint: Checkpoint
) -> tuple[Mesh | None, list[str]]:
    """The case's mesh, or the checkpoint's if that was refined from it or made of the same case; warnings."""
    comm, saved, warnings = job.comm, checkpoint.mesh, []
    fingerprint = comm.bcast(saved and saved.fingerprint)
    is_same = job.origin == fingerprint or from_root(comm, lambda: _differ_by_bending(mesh, saved))
    if not is_same and job.origin != checkpoint.record["origin"]:
        warnings = from_root(comm, lambda: _vet_other_mesh(job, formulation, mesh, checkpoint))
    job.progress.say(f"restart: from {str(checkpoint.path)!r}")
    if is_same:
        return mesh, warnings
    # Nothing that shapes the answer is taken from the checkpoint, whose data may have been different.
    first = set_stage(comm, request, formulation, mesh, Progress())
    formulation.calibrate(first.problem, solvers(job, first, aside=True))
    job.history = checkpoint.record["history"]
    return on_root(comm, lambda: prepare(saved, request.physics, curved=formulation.curved)), warnings  # type: ignore[arg-type]


def _differ_by_bending(mesh: Any, saved: Any) -> bool:
    """Whether two meshes have the same cells, and only one of them has had its points moved onto curves."""
    same_cells = np.array_equal(mesh.offsets, saved.offsets) and np.array_equal(mesh.vertices, saved.vertices)
    if not same_cells or bool(len(mesh.curved_edges)) == bool(len(saved.curved_edges)):
        return False
    shifts = np.linalg.norm(mesh.points - saved.points, axis=1)
    return bool((shifts[mesh.vertices] < mesh.diameters[cells_of_corners(mesh)]).all())


def _vet_other_mesh(job: Job, formulation: Formulation, mesh: Mesh, checkpoint: Checkpoint) -> list[str]:
    """Let a checkpoint's mesh pass for the case's if only the mesher may have changed. Return warnings."""
    saved, record = checkpoint.mesh, checkpoint.record
    assert saved is not None
    before, now = _description(record["case"]), _description(job.described["case"])
    is_same_domain = _same_domain(mesh, saved)
    # Shapes in numbers say it all, but a file, or a mesh from Python, may have been changed on purpose.
    is_sure = before == now and "shape" in now and not _names_a_file(now["shape"]) and is_same_domain
    is_sure |= record["origin"] == job.unfitted
    # An accuracy makes its own first mesh of the shapes, and any run may go on with the one that it chose.
    has_accuracy = any("accuracy" in each.get("options", ()) for each in (record, job.described))
    is_sure |= has_accuracy and is_same_domain and before == now
    if before and now:
        is_likely = before == now and (_similar_extent(mesh, saved) or _is_part_of(mesh, saved))
    else:
        cells = record["history"][0]["cells"] if record["history"] else saved.n_cells
        is_likely = (is_same_domain and 1 / _OTHER_SIZE < cells / mesh.n_cells < _OTHER_SIZE) or (
            _is_part_of(mesh, saved)
        )
    is_of_an_earlier_release = "runs" not in record
    if checkpoint.meaning.formulation != formulation.name or not (
        is_sure or (is_likely and is_of_an_earlier_release)
    ):
        raise InputError(
            f"the checkpoint {str(checkpoint.path)!r} belongs to another mesh, of {saved.n_cells:,} cells. "
            "Give the mesh and the --formulation that it was made with, or drop --restart."
        )
    job.progress.say(
        f"note: the case now gives another mesh, of {mesh.n_cells:,} cells. The run "
        f"goes on with the checkpoint's own mesh, of {saved.n_cells:,}"
    )
    if is_sure:
        return []
    return [
        "this run is on the checkpoint's mesh, which an earlier vempar made, and the case now gives another "
        f"mesh{'' if is_same_domain else ', whose walls lie elsewhere'}. If you have changed the mesh or a "
        "file that it comes from, or want the new one, drop --restart."
    ]


def _description(case: Any) -> dict[str, Any]:
    """What a case says of its mesh, with the constants that this uses; empty if it says nothing."""
    if not isinstance(case, dict) or not (found := {k: case[k] for k in ("mesh", "shape") if k in case}):
        return {}
    boundaries = _table(case, "boundary")
    found["curves"] = {n: table["curve"] for n in boundaries if "curve" in (table := _table(boundaries, n))}
    constants = _table(case, "fluid") | _table(case, "constants")
    while used := set(re.findall(r"\w+", json.dumps(found, ensure_ascii=False))) & set(constants):
        found |= {f"constants.{name}": constants.pop(name) for name in used}
    return found


def _table(tables: Mapping[str, Any], key: str) -> dict[str, Any]:
    return tables[key] if isinstance(tables.get(key), dict) else {}


def _names_a_file(shapes: Any) -> bool:
    return not isinstance(shapes, dict) or any(
        isinstance(_table(shapes, name).get(key), str) for name in shapes for key in ("polygon", "line")
    )


def _same_domain(mesh: Mesh, saved: Mesh) -> bool:
    """Whether the two boundaries lie on each other, and so do their parts of the same name."""
    pairs = [(np.flatnonzero(mesh.on_boundary), np.flatnonzero(saved.on_boundary))]
    pairs += [(edges, saved.boundaries[n]) for n, edges in mesh.boundaries.items() if n in saved.boundaries]
    return all(_lies_on(mesh, new, saved, old) and _lies_on(saved, old, mesh, new) for new, old in pairs)


def _lies_on(mesh: Mesh, edges: Ints, other: Mesh, others: Ints) -> bool:
    import shapely

    if not len(edges) or not len(others):
        return len(edges) == len(others)
    tree = shapely.STRtree(shapely.linestrings(other.points[other.edges[others]]))
    (_, nearest), gaps = tree.query_nearest(
        shapely.points(mesh.edge_midpoints[edges]), return_distance=True, all_matches=False
    )
    lengths: Floats = np.maximum(mesh.edge_lengths[edges], other.edge_lengths[others[nearest]])
    return bool((gaps <= _SAG * lengths).all())


def _similar_extent(mesh: Mesh, saved: Mesh) -> bool:
    new, old = (np.array([each.points.min(axis=0), each.points.max(axis=0)]) for each in (mesh, saved))
    return bool(np.abs(new - old).max() <= _BULGE * np.linalg.norm(old[1] - old[0]))


def _is_part_of(mesh: Mesh, saved: Mesh) -> bool:
    """Whether the mesh is the saved one less some cells, as when a reader leaves out a file's dead zones."""
    from scipy.spatial import KDTree

    gaps = KDTree(saved.centroids).query(mesh.centroids)[0]
    return mesh.n_cells < saved.n_cells and bool((gaps < 1e-9 * mesh.diameters).all())
