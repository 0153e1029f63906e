"""Checkpoints: one NumPy archive with the mesh, the case, and the unknowns in the paper's numbering.

The unknowns pass through rank 0 a block at a time, so no rank ever holds them all. docs/output.md gives the
format. A change to it needs a new version here, and a migration from the old one.
"""

from __future__ import annotations

import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from vempar import checks
from vempar.arrays import Floats
from vempar.errors import InputError
from vempar.files import PathLike, write_errors
from vempar.limits import MAX_DEGREE
from vempar.mesh.polygons import Mesh
from vempar.parallel.comm import Comm, drain_on_root, from_root, on_root
from vempar.parallel.exchange import blocks_in_order
from vempar.parallel.numbering import Numbering
from vempar.parallel.partition import Subdomain
from vempar.results.state import Meaning, State

FORMAT_VERSION = 1
FINISHED = "checkpoint.npz"
RUNNING = "checkpoint-running.npz"
_BLOCK = 1 << 20


def write_checkpoint(
    path: Path, shown: Path, state: State, record: dict[str, Any], cell_data: dict[str, Any] | None = None
) -> None:
    """Write to `path`, which errors call `shown`. `record` and `cell_data` are needed on rank 0 only."""
    indices, owned = state.part.paper_indices(state.meaning.degree)
    size = state.part.whole_numbering(state.meaning.degree).size

    def write(blocks: Iterator[Any]) -> None:
        mesh = state.mesh
        assert mesh is not None
        header = {
            "format": FORMAT_VERSION,
            "meaning": asdict(state.meaning),
            "boundaries": list(mesh.boundaries),
        }
        arrays = {
            "header": np.frombuffer(json.dumps({**header, "record": record}).encode(), np.uint8),
            "points": mesh.points,
            "offsets": mesh.offsets,
            "vertices": mesh.vertices,
            **{f"boundary_{i}": mesh.edges[edges] for i, edges in enumerate(mesh.boundaries.values())},
            **{f"cell_{name}": values for name, values in (cell_data or {}).items()},
        }
        with write_errors(shown), zipfile.ZipFile(path, "w") as archive:
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)
            with archive.open("unknowns.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(
                    member, {"descr": "<f8", "fortran_order": False, "shape": (size,)}
                )
                for block in blocks:
                    member.write(block.astype("<f8").tobytes())

    drain_on_root(state.comm, blocks_in_order(state.comm, size, indices[owned], state.values[owned]), write)


@dataclass(frozen=True)
class Checkpoint:
    """A checkpoint that has been opened and found whole. Only rank 0 has its `mesh` and `cell_data`."""

    comm: Comm
    path: Path
    meaning: Meaning
    record: dict[str, Any]
    mesh: Mesh | None
    cell_data: dict[str, Any]

    def state(self, part: Subdomain) -> State:
        """The unknowns on a partition of the checkpoint's mesh."""
        indices, _ = part.paper_indices(self.meaning.degree)
        values = np.empty(len(indices))
        blocks = self._blocks()
        for start in range(0, part.whole_numbering(self.meaning.degree).size, _BLOCK):
            block = from_root(self.comm, lambda: next(blocks))
            first, last = np.searchsorted(indices, [start, start + _BLOCK])
            values[first:last] = block[indices[first:last] - start]
        return State(self.comm, self.mesh, part, self.meaning, values)

    def _blocks(self) -> Iterator[Floats]:
        with (
            _damage(self.path),
            zipfile.ZipFile(self.path) as archive,
            archive.open("unknowns.npy") as member,
        ):
            _unknown_count(member)
            while chunk := member.read(8 * _BLOCK):
                yield np.frombuffer(chunk, "<f8")


def open_checkpoint(comm: Comm, source: PathLike, *, prefer_running: bool) -> Checkpoint:
    """`source` is a checkpoint, or an output folder."""
    names = (RUNNING, FINISHED) if prefer_running else (FINISHED, RUNNING)
    found = on_root(comm, lambda: _read(comm, _find(Path(source), names)))
    path, meaning, record = comm.bcast(found and (found.path, found.meaning, found.record))
    return found or Checkpoint(comm, path, meaning, record, None, {})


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
        if header["format"] == FORMAT_VERSION:
            meaning = Meaning(**header["meaning"])
            checks.integer("degree", meaning.degree, 0, MAX_DEGREE)
            if missing := {"origin", "history", "found_speed", "case"} - set(header["record"]):
                raise ValueError(f"its record lacks {min(missing)!r}")
            boundaries = {name: array(f"boundary_{i}") for i, name in enumerate(header["boundaries"])}
            mesh = Mesh(array("points"), array("offsets"), array("vertices"), boundaries)
            with archive.open("unknowns.npy") as member:
                if _unknown_count(member) != Numbering.of(mesh, meaning.degree).size:
                    raise ValueError("its unknowns do not fit its mesh")
            names = [name[:-4] for name in archive.namelist() if name.startswith("cell_")]
            return Checkpoint(comm, path, meaning, header["record"], mesh, {n[5:]: array(n) for n in names})
    raise InputError(
        f"the checkpoint {str(path)!r} has format version {header['format']!r}, and this vempar reads "
        f"version {FORMAT_VERSION}. Upgrade vempar."
    )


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
