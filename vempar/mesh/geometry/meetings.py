"""The points at which outlines cross or touch, on the true curves."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from vempar.arrays import Floats, cross
from vempar.errors import InputError, place
from vempar.mesh.geometry.outlines import Outline

# The sines of the angles under which curves, and straight lines, run along each other.
_GRAZING = 0.01
_PARALLEL = 1e-7
# An outline's knots follow it to within this share of its length.
_SAGITTA = 1e-4
_NEWTON_STEPS = 8


def meetings(outlines: Sequence[Outline], tolerance: float) -> Iterator[tuple[int, Floats]]:
    """An outline's index, with parameters at which another meets it."""
    import shapely

    lines = [outline.line for outline in outlines]
    reach = _SAGITTA * shapely.length(lines) + tolerance
    near = shapely.STRtree(lines).query(lines, "dwithin", distance=reach)
    for first, second in np.unique(np.sort(near[:, near[0] != near[1]], axis=0), axis=1).T:
        a, b = outlines[first], outlines[second]
        contacts = np.concatenate([_contacts(a, b, tolerance), _contacts(b, a, tolerance)[:, ::-1]])
        found = np.concatenate([contacts, _crossings(a, b, a.at(contacts[:, 0]), tolerance)])
        yield first, found[:, 0]
        yield second, found[:, 1]


def _contacts(a: Outline, b: Outline, tolerance: float) -> Floats:
    """(n, 2) the parameters on both of a's corners and lone knots that lie on b."""
    import shapely

    shapely.prepare(b.line)
    points, knots = a.points[:-1], a.knots[:-1]
    near = np.flatnonzero(shapely.dwithin(b.line, shapely.points(points), _SAGITTA * b.line.length))
    on_b = np.zeros(len(knots))
    on_b[near] = b.nearest(points[near])
    touches = np.full(len(knots), False)
    touches[near] = np.hypot(*(b.at(on_b[near]) - points[near]).T) <= tolerance
    touches &= np.isin(knots, a.corners) | ~(np.roll(touches, 1) | np.roll(touches, -1))
    return np.column_stack([knots, on_b])[touches]


def _crossings(a: Outline, b: Outline, contacts: Floats, tolerance: float) -> Floats:
    """(n, 2) the parameters on both at which they cross, by Newton's method from where their knots do."""
    import shapely

    parts = shapely.get_parts(shapely.intersection(a.line, b.line))
    guesses = shapely.get_coordinates(parts[shapely.get_dimensions(parts) == 0])
    s, t = a.nearest(guesses), b.nearest(guesses)
    for _ in range(_NEWTON_STEPS):
        along_a, along_b, miss = a.velocity(s), b.velocity(t), b.at(t) - a.at(s)
        determinants = cross(along_a, along_b)
        sines = np.abs(determinants) / (np.hypot(*along_a.T) * np.hypot(*along_b.T))
        is_straight = a.is_straight(s) & b.is_straight(t)
        is_clear = sines > np.where(is_straight, _PARALLEL, _GRAZING)
        determinants[~is_clear] = np.inf
        s, t = s + cross(miss, along_b) / determinants, t + cross(miss, along_a) / determinants
    is_found = is_clear & (np.hypot(*(b.at(t) - a.at(s)).T) <= tolerance)

    # Beside a point of contact, the lines between the knots may cross where the curves do not.
    to_contact = np.linalg.norm(guesses[:, None] - contacts, axis=-1).min(axis=1, initial=np.inf)
    is_doubtful = ~is_found & ~is_straight & (to_contact > _GRAZING * min(a.line.length, b.line.length))
    if is_doubtful.any():
        raise InputError(
            f"{a.key!r} and {b.key!r} graze each other near {place(guesses[is_doubtful][0])}. "
            "Let them overlap more, or leave a gap."
        )
    return np.column_stack([s, t])[is_found] % 1
