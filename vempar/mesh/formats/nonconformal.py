"""Interfaces on which two blocks of cells meet without sharing their points."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.errors import place
from vempar.mesh.formats.draft import Draft
from vempar.mesh.repair.contacts import TOUCHING

# A chord leaves its arc by less than this share of its length, unless it spans over a quarter of a circle.
_WIDEST_GAP = 0.25


def note_interfaces(draft: Draft, sides: dict[str, Ints]) -> None:
    """Warn of these sides, given as vertex pairs by name, and blame the ones that no repair can join."""
    draft.warnings.append(
        f"The zones {list(sides)[:6]} are non-conformal interfaces. "
        "They are joined only where their edges lie on one line; any gap between them is a boundary."
    )
    edges = {name: draft.points[pairs, :2] for name, pairs in sides.items()}
    if len(edges) < 2 or not np.isfinite(np.concatenate(list(edges.values()))).all():
        return
    misfits = {}
    for name, own in edges.items():
        others = np.concatenate([ends for other, ends in edges.items() if other != name])
        if len(points := _misfits(own, others)):
            misfits[name] = points[0]
    if misfits:
        draft.known_fault = (
            f"the non-conformal interfaces {list(misfits)[:6]} are curved, so the cells on their two sides "
            f"overlap or leave gaps, as near {place(next(iter(misfits.values())))}. Only straight ones are "
            "joined, and no mesh slides. Mesh both sides with the same points on the curve."
        )


def _misfits(own: Floats, others: Floats) -> Floats:
    """The midpoints of those edges (n, 2, 2) that run close beside one of the others, but not on it."""
    import shapely

    middles = own.mean(axis=1)
    (index, nearest), gaps = shapely.STRtree(shapely.linestrings(others)).query_nearest(
        shapely.points(middles), return_distance=True, all_matches=False
    )
    own, others, middles = own[index], others[nearest], middles[index]
    lengths = [np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) for ends in (own, others)]
    along = np.einsum("ij,ij->i", middles - others[:, 0], others[:, 1] - others[:, 0])
    beside = (along >= 0) & (along <= lengths[1] ** 2)
    close = (gaps > TOUCHING * np.minimum(*lengths)) & (gaps < _WIDEST_GAP * np.maximum(*lengths))
    return middles[beside & close]
