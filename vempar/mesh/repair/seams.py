"""Join the cells that touch without sharing points, and leave deliberate slits open."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Bools, Ints, cross
from vempar.errors import counted, place
from vempar.mesh.repair.contacts import Contacts, find_contacts, seen_from
from vempar.mesh.repair.soup import Soup, components

_SHARP_TURN = 0.3
_STRAY_EDGES = 4
_NARROW = 1e-2


def stitch(soup: Soup, named: Bools, notes: list[str]) -> Soup:
    """Merge duplicate points and list hanging ones. `named` marks the input's edges that have a name."""
    contacts = find_contacts(soup)
    contacts = contacts.select(~np.asarray(named[soup.sources[contacts.edges]].all(axis=1)))
    if not len(contacts.edges):
        return soup
    contacts = contacts.select(~_slits(soup, contacts))

    soup, merged = soup.merged(contacts.tips[contacts.doubled])
    if merged:
        notes.append(
            f"Merged {counted(merged, 'duplicate point')} to join cells that did not share them. "
            "To keep a slit open there, give both its sides a boundary name."
        )
    contact, end, side = np.nonzero(contacts.hanging)
    if len(contact):
        guests, hosts = contacts.edges[contact, side], contacts.edges[contact, 1 - side]
        points = np.where(end == side, soup.vertices[guests], soup.ends[guests])
        soup, inserted = _split(soup, hosts, points)
        notes.append(f"Made {counted(inserted, 'T-junction')} into polygon vertices.")
    return soup


def note_open_slits(soup: Soup, notes: list[str]) -> None:
    """Narrow gaps count too: they may be T-junctions that were rounded too coarsely to be joined."""
    edges = np.unique(find_contacts(soup, _NARROW).edges)
    if len(edges):
        where = place(soup.positions[edges[0]] + soup.vectors[edges[0]] / 2)
        notes.append(
            f"Kept a slit open: {len(edges)} boundary edges face each other, one at {where}. "
            "If the fluid should cross there, let the cells on both sides share their points."
        )


def _slits(soup: Soup, contacts: Contacts) -> Bools:
    """(n,) the contacts on a seam with doubled points, in a part of the mesh that holds together anyway."""
    n_edges, doubled = len(soup.vertices), contacts.doubled
    owners = contacts.edges[np.nonzero(doubled)[0]]
    through_points = np.column_stack([owners.ravel(), n_edges + contacts.tips[doubled].ravel()])
    links = np.concatenate([contacts.edges, through_points])
    seams = components(n_edges + len(soup.points), links)[contacts.edges[:, 0]]
    cut = np.bincount(seams, doubled.any(axis=1))[seams] > 0

    joints = np.concatenate([soup.shared, contacts.edges[~cut]])
    pieces = components(len(soup.sizes), soup.cells[joints])[soup.cells[contacts.edges]]
    slit = cut & (pieces[:, 0] == pieces[:, 1])
    return slit & ~_stray(soup, contacts, seams) if slit.any() else slit


def _stray(soup: Soup, contacts: Contacts, seams: Ints) -> Bools:
    """(n,) the seams that come from single cells with their own copy of a point.

    Such a seam bends around the corners of those cells, and is short or forks.
    """
    on_seam = np.zeros(len(soup.vertices), bool)
    on_seam[contacts.edges] = True
    after = soup.following
    sharp = cross(soup.vectors, soup.vectors[after]) > _SHARP_TURN * soup.lengths * soup.lengths[after]
    bends = on_seam & on_seam[after] & sharp
    bends[after[bends]] = True

    copies = np.unique(np.sort(contacts.tips[contacts.doubled], axis=1), axis=0)
    partners = np.bincount(copies.ravel(), minlength=len(soup.points))
    forks = (contacts.doubled & (partners[contacts.tips] > 1).any(axis=2)).any(axis=1)

    length = np.bincount(seams)
    bent = 2 * np.bincount(seams, bends[contacts.edges].any(axis=1)) > length
    stray = bent & ((length <= _STRAY_EDGES) | (np.bincount(seams, forks) > 0))
    # A stray copy of a boundary point looks like a slit of one edge, so the rest of the mesh decides.
    return (stray | (stray.any() & (length == 1)))[seams]


def _split(soup: Soup, edges: Ints, points: Ints) -> tuple[Soup, int]:
    """Put each point into its edge, once; count the insertions."""
    edges, points = np.divmod(np.unique(edges * len(soup.points) + points), len(soup.points))
    order = np.lexsort((seen_from(soup, edges, soup.points[points])[0], edges))
    edges, points = edges[order], points[order]
    return Soup(
        soup.points,
        np.insert(soup.cells, edges + 1, soup.cells[edges]),
        np.insert(soup.vertices, edges + 1, points),
        np.insert(soup.sources, edges + 1, soup.sources[edges]),
    ), len(edges)
