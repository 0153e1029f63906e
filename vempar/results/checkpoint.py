"""Checkpoints: one NumPy archive with the mesh, the case, and the unknowns in their global numbering.

The unknowns pass through rank 0 a block at a time, so no rank ever holds them all. docs/output.md gives the
format. A change to it needs a new version here, and a migration from the old one.
"""

from __future__ import annotations

import json
import os
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from vempar import checks
from vempar.arrays import Floats
from vempar.assembly.state import Meaning, State
from vempar.elements.unknowns import Field
from vempar.errors import InputError
from vempar.files import PathLike, write_errors
from vempar.formulations import fields_of
from vempar.limits import MAX_DEGREE
from vempar.mesh.polygons import Mesh
from vempar.parallel.comm import Comm, drain_on_root, from_root, on_root
from vempar.parallel.exchange import blocks_in_order
from vempar.parallel.numbering import Numbering
from vempar.parallel.partition import Subdomain
from vempar.problem.labels import TEMPERATURE

FORMAT_VERSION = 3
FINISHED = "checkpoint.npz"
RUNNING = "checkpoint-running.npz"
_MODE = "mode.npy"
_BLOCK = 1 << 20
_NAMED = {"boundaries": "boundary", "interfaces": "interface", "regions": "region"}
_RESULTS = ("cell_", "wall_", "history")


def write_checkpoint(
    path: Path,
    shown: Path,
    mesh: Mesh | None,
    state: State,
    record: Mapping[str, Any],
    arrays: Mapping[str, Any],
    past: Sequence[Floats] = (),
) -> None:
    """Write to `path`, which errors call `shown`. Only rank 0 needs `mesh`, `record` and `arrays`.

    `past` are the unknowns at earlier times, the latest first.
    """
    fields = fields_of(state.meaning)
    indices, owned = state.part.whole_indices(fields)
    size, mode = Numbering(fields, state.part.whole_counts).size, state.mode
    vectors = {_level_name(level): values for level, values in enumerate([state.values, *past])}
    if mode is not None:
        vectors[_MODE] = mode

    def write(blocks: Iterator[Any]) -> None:
        assert mesh is not None
        names, mesh_arrays = _stored(mesh)
        header = {"format": FORMAT_VERSION, "meaning": asdict(state.meaning), "fields": _listed(fields)}
        header |= {**names, "record": record, "has_mode": mode is not None}
        members = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8), **mesh_arrays, **arrays}
        with write_errors(shown), zipfile.ZipFile(path, "w") as archive:
            for name, array in members.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)
            for name in vectors:
                with archive.open(name, "w", force_zip64=True) as member:
                    np.lib.format.write_array_header_1_0(
                        member, {"descr": "<f8", "fortran_order": False, "shape": (size,)}
                    )
                    written = 0
                    while written < size:
                        written += member.write(next(blocks).astype("<f8").tobytes()) // 8

    blocks = (
        b
        for values in vectors.values()
        for b in blocks_in_order(state.comm, size, indices[owned], values[owned])
    )
    drain_on_root(state.comm, blocks, write)


def _level_name(level: int) -> str:
    return f"unknowns_{level}.npy" if level else "unknowns.npy"


def _stored(mesh: Mesh) -> tuple[dict[str, Any], dict[str, Any]]:
    """The mesh's part of the header, and its arrays."""
    arrays = {"points": mesh.points, "offsets": mesh.offsets, "vertices": mesh.vertices}
    arrays |= {"arc_ends": mesh.edges[mesh.curved_edges], "arcs": mesh.arcs}
    names: dict[str, Any] = {"periodic": mesh.periodic, "warnings": mesh.warnings}
    for key, prefix in _NAMED.items():
        names[key] = list(getattr(mesh, key))
        for index, members in enumerate(getattr(mesh, key).values()):
            arrays[f"{prefix}_{index}"] = members if key == "regions" else mesh.edges[members]
    return names, arrays


@dataclass(frozen=True)
class Checkpoint:
    """A checkpoint that has been opened and found whole. Only rank 0 has its `mesh` and `arrays`."""

    comm: Comm
    path: Path
    meaning: Meaning
    record: dict[str, Any]
    mesh: Mesh | None
    arrays: dict[str, Any]
    has_mode: bool = False

    def state(self, part: Subdomain) -> State:
        """The unknowns on a partition of the checkpoint's mesh."""
        state = State(self.comm, part, self.meaning, self.values(part, 0))
        return replace(state, mode=self._vector(part, _MODE)) if self.has_mode else state

    def values(self, part: Subdomain, level: int) -> Floats:
        """The unknowns so many time steps back."""
        return self._vector(part, _level_name(level))

    def _vector(self, part: Subdomain, name: str) -> Floats:
        fields = fields_of(self.meaning)
        indices, _ = part.whole_indices(fields)
        values = np.empty(len(indices))
        blocks = self._blocks(name)
        for start in range(0, Numbering(fields, part.whole_counts).size, _BLOCK):
            block = from_root(self.comm, lambda: next(blocks))
            first, last = np.searchsorted(indices, [start, start + _BLOCK])
            values[first:last] = block[indices[first:last] - start]
        return values

    def _blocks(self, name: str) -> Iterator[Floats]:
        with (
            _damage(self.path),
            zipfile.ZipFile(self.path) as archive,
            archive.open(name) as member,
        ):
            _unknown_count(member)
            while chunk := member.read(8 * _BLOCK):
                yield np.frombuffer(chunk, "<f8")


def open_checkpoint(comm: Comm, source: PathLike, *, prefer_running: bool) -> Checkpoint:
    """`source` is a checkpoint, or an output folder. There, what a failed run left is the latest result."""

    def read() -> Checkpoint:
        running = Path(source, RUNNING)
        if not prefer_running and os.path.isfile(running) and os.path.isfile(Path(source, FINISHED)):
            with suppress(InputError):
                if "summary" in (latest := _read(comm, running)).record:
                    return latest
        return _read(
            comm, _find(Path(source), (RUNNING, FINISHED) if prefer_running else (FINISHED, RUNNING))
        )

    found = on_root(comm, read)
    path, meaning, record, has_mode = comm.bcast(
        found and (found.path, found.meaning, found.record, found.has_mode)
    )
    return found or Checkpoint(comm, path, meaning, record, None, {}, has_mode)


def read_header(path: Path) -> dict[str, Any]:
    """The header alone, which is quick; empty if the file is missing or damaged."""
    with suppress(InputError), _damage(path), np.load(path, allow_pickle=False) as archive:
        header = json.loads(archive["header"].tobytes())
        if isinstance(header["record"], dict):
            return header
    return {}


def read_history(path: Path) -> Floats | None:
    with _damage(path), np.load(path, allow_pickle=False) as archive:
        return archive.get("history")


def _find(source: Path, names: tuple[str, str]) -> Path:
    with _damage(source):
        found = next((path for path in (source, *(source / name for name in names)) if path.is_file()), None)
    if found is None:
        raise InputError(
            f"there is no checkpoint in {str(source)!r}. Name the --output folder of an earlier run."
        )
    return found


def _read(comm: Comm, path: Path) -> Checkpoint:
    with _damage(path), zipfile.ZipFile(path) as archive:
        if archive.testzip():
            raise ValueError("a checksum is wrong")

        def array(name: str) -> Any:
            with archive.open(f"{name}.npy") as member:
                return np.lib.format.read_array(member, allow_pickle=False)

        header = json.loads(array("header").tobytes())
        if header["format"] in range(1, FORMAT_VERSION + 1):
            meaning = _migrated(header)
            checks.integer("degree", meaning.degree, 0, MAX_DEGREE)
            if header.get("fields", _listed(fields_of(meaning))) != _listed(fields_of(meaning)):
                raise ValueError("its fields are not those of its formulation")
            if missing := {"origin", "history", "case"} - set(header["record"]):
                raise ValueError(f"its record lacks {min(missing)!r}")
            named: dict[str, Any] = {
                key: {name: array(f"{prefix}_{index}") for index, name in enumerate(header.get(key, ()))}
                for key, prefix in _NAMED.items()
            }
            named |= {key: header.get(key, ()) for key in ("periodic", "warnings")}
            arcs = (array("arc_ends"), array("arcs")) if header["format"] > 1 else None
            mesh = Mesh(array("points"), array("offsets"), array("vertices"), arcs=arcs, **named)
            levels, has_mode = (
                len(header["record"].get("clock", {}).get("times", [0])),
                bool(header.get("has_mode")),
            )
            for name in [*map(_level_name, range(levels)), *([_MODE] if has_mode else [])]:
                with archive.open(name) as member:
                    if _unknown_count(member) != Numbering.of(mesh, fields_of(meaning)).size:
                        raise ValueError("its unknowns do not fit its mesh")
            results = {
                name[:-4]: array(name[:-4]) for name in archive.namelist() if name.startswith(_RESULTS)
            }
            return Checkpoint(comm, path, meaning, header["record"], mesh, results, has_mode)
    raise InputError(
        f"the checkpoint {str(path)!r} has format version {header['format']!r}, and this vempar reads "
        f"versions 1 to {FORMAT_VERSION}. Upgrade vempar."
    )


def _migrated(header: dict[str, Any]) -> Meaning:
    """Bring the header's record up to date, and return its meaning.

    Version 1 lacks only what has a default: it is a steady mixed solution on a plain mesh.
    """
    meaning = dict(header["meaning"])
    if header["format"] == 2:
        meaning["load"], meaning["scalars"] = (
            meaning.pop("level"),
            [TEMPERATURE] if meaning.pop("heated") else [],
        )
        for totals in header["record"].get("totals", {}).values():
            totals[-1] = None if totals[-1] is None else {TEMPERATURE: totals[-1]}
    meaning |= {key: tuple(meaning.get(key, ())) for key in ("solids", "scalars")}
    return Meaning(**meaning)


def _listed(fields: Sequence[Field]) -> list[dict[str, Any]]:
    return [{"name": f.name, "components": f.components, "widths": list(f.widths)} for f in fields]


def _unknown_count(member: IO[bytes]) -> int:
    np.lib.format.read_magic(member)
    (count,), _, kind = np.lib.format.read_array_header_1_0(member)
    if kind != "<f8":
        raise ValueError("its unknowns are not double precision")
    return count


@contextmanager
def _damage(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # zipfile and NumPy raise many kinds on a broken file
        raise InputError(
            f"the checkpoint {str(path)!r} is damaged or unreadable "
            f"({str(error)[:100] or type(error).__name__}). "
            "Use another copy, or solve again without --restart."
        ) from None
