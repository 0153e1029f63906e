"""Streamlines: contours of the stream function, or integrated ones where there is none."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from contourpy import contour_generator
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform
from scipy import ndimage

from vempar.arrays import Bools, Floats
from vempar.results.drawing.frame import Frame

_COLOUR, _WIDTH = (1, 1, 1, 0.85), 0.55
_GAP, _SHORTEST_WITH_ARROW, _ARROW_ROOM = 0.13, 0.6, 0.06  # inches
_FEWEST_LINES, _MOST_LINES = 12, 40
_ARROW = np.array([1, -1 + 0.55j, -1 - 0.55j, 1])
# An eddy gets lines of its own at these shares of its strength, unless the even ones give it as many.
_EDDY_SHARES = np.array([0.35, 0.7, 0.96])
_MOST_EDDIES, _SMALLEST_EDDY, _WEAKEST_EDDY = 24, 30, 1e-9
_BISECTIONS = 11
# A symmetric eddy has several lowest pixels, and this much from each to the next leaves one.
_TILT = 1e-15


def draw_contours(axes: Axes, frame: Frame, stream: Floats, velocity: Floats) -> None:
    """From the stream function (ny, nx) and the velocity (ny, nx, 2), which are NaN outside the fluid."""
    counts = np.array(stream.shape[::-1])
    inch = frame.panel_size() / counts
    lines = contour_lines(stream, velocity, frame.view.size / counts, inch)

    def placed(points: Floats) -> Floats:
        return frame.low + (points + 0.5) * (frame.high - frame.low) / counts

    axes.add_collection(
        LineCollection([*map(placed, lines)], colors=[_COLOUR], linewidths=_WIDTH), autolim=False
    )
    long = [line for line in lines if len(line) * inch.min() > _SHORTEST_WITH_ARROW]
    middles = np.array([line[len(line) // 2] for line in long]).reshape(-1, 2)
    distances = np.linalg.norm((middles[:, None] - middles) * inch, axis=2)
    middles = middles[~np.tril(distances < _ARROW_ROOM, -1).any(axis=1)]
    columns, rows = np.rint(middles).astype(int).T
    turns = np.exp(1j * np.angle((velocity[rows, columns] * frame.panel_size() / frame.view.size) @ [1, 1j]))
    heads = [Path((turn * _ARROW).view(float).reshape(-1, 2)) for turn in turns]
    arrows = PathCollection(heads, [4], offsets=placed(middles), offset_transform=axes.transData)
    arrows.set(transform=IdentityTransform(), facecolor=_COLOUR, linewidth=0)
    axes.add_collection(arrows, autolim=False)


def contour_lines(stream: Floats, velocity: Floats, pixel: Floats, inch: Floats) -> list[Floats]:
    """Lines (n, 2) in pixels. `pixel` and `inch` are a pixel's sides in the domain and on the page."""
    fluid = np.isfinite(stream)
    low, span = stream[fluid].min(), np.ptp(stream[fluid])
    if not span:
        return []
    stream, slopes = (stream - low) / span, velocity[..., ::-1] * [-1, 1] * pixel / span
    steep = np.percentile(np.hypot(*(slopes[fluid] / inch).T), 75)
    # An even count keeps the lines off a line of symmetry.
    count = 2 * round(np.clip(1 / max(_GAP * steep, 1e-3), _FEWEST_LINES, _MOST_LINES) / 2)
    even = (np.arange(count) + 0.5) / count
    lines = _contours(stream, even)
    doubt = _doubt(stream, slopes)
    for sign in (1, -1):
        for basin, bottom, depth in _hollows(sign * stream, doubt):
            present = ((sign * even > bottom) & (sign * even < bottom + depth)).sum()
            if present < len(_EDDY_SHARES):
                shares = _EDDY_SHARES[-1:] if present else _EDDY_SHARES
                around = np.where(ndimage.binary_dilation(basin, np.ones((3, 3))), sign * stream, np.nan)
                lines += _contours(around, bottom + depth * shares)
    return lines


def draw_integrated(axes: Axes, frame: Frame, velocity: Floats) -> None:
    """From the velocity alone."""
    pixel = (frame.high - frame.low) / velocity.shape[1::-1]
    x, y = (frame.low[axis] + pixel[axis] * (np.arange(velocity.shape[1 - axis]) + 0.5) for axis in (0, 1))
    # Lines would otherwise start in the outermost pixels, and blur the walls.
    is_left_out = ~ndimage.binary_erosion(np.isfinite(velocity).all(axis=-1), iterations=2)
    width, height = frame.panel_size()
    spacing = min(0.16, min(width, height) / 14)  # inches
    axes.streamplot(
        x,
        y,
        np.ma.array(velocity[..., 0], mask=is_left_out),
        np.ma.array(velocity[..., 1], mask=is_left_out),
        density=(width / spacing / 30, height / spacing / 30),
        color=_COLOUR,
        linewidth=_WIDTH,
        arrowsize=0.6,
        minlength=0.15 * min(frame.aspect, 1 / frame.aspect) ** 0.5,
    )


def _contours(values: Floats, levels: Floats) -> list[Floats]:
    generator = contour_generator(z=np.ma.masked_invalid(values), line_type="Separate")
    return [np.asarray(line) for level in levels for line in generator.lines(level)]


def _doubt(stream: Floats, slopes: Floats) -> Floats:
    """(ny, nx) by how much the steps to the next pixels differ from the velocity's, as between two cells."""
    doubt = np.zeros_like(stream)
    doubt[:, 1:] = np.abs(np.diff(stream, axis=1) - (slopes[:, 1:, 0] + slopes[:, :-1, 0]) / 2)
    doubt[1:] = np.fmax(
        doubt[1:], np.abs(np.diff(stream, axis=0) - (slopes[1:, :, 1] + slopes[:-1, :, 1]) / 2)
    )
    return np.nan_to_num(doubt)


def _hollows(height: Floats, doubt: Floats) -> Iterator[tuple[Bools, float, float]]:
    """Each hollow's pixels, bottom and depth, when it is about to spill to a wall or a deeper one."""
    height = height + _TILT * np.arange(height.size).reshape(height.shape)
    shore = ~ndimage.binary_erosion(np.isfinite(height))
    ground = np.where(shore, -np.inf, height)
    bottoms = np.argwhere((ndimage.minimum_filter(ground, 5) == ground) & ~shore)
    # Where the fluid rests, round-off makes many. The likeliest have the smoothest surroundings.
    rise = ndimage.maximum_filter(ground, 5)[tuple(bottoms.T)] - height[tuple(bottoms.T)]
    clarity = rise / (ndimage.maximum_filter(doubt, 5)[tuple(bottoms.T)] + _WEAKEST_EDDY)
    bottoms = bottoms[np.argsort(-clarity)[:_MOST_EDDIES]]
    is_taken = np.zeros_like(shore)
    for at in map(tuple, bottoms[np.argsort(-height[tuple(bottoms.T)])]):
        bottom = float(height[at])
        hollows = [_flood(height, at, ground < bottom)]
        # An eddy with several cores has lines round this one too.
        if is_taken[hollows[0][0]].any():
            hollows.append(_flood(height, at, (ground < bottom) | is_taken))
        for basin, depth in hollows:
            if basin.sum() >= _SMALLEST_EDDY and depth > 2 * doubt[basin].max():
                is_taken[at] = True
                yield basin, bottom, depth


def _flood(height: Floats, at: tuple[int, ...], is_outlet: Bools) -> tuple[Bools, float]:
    """The pixels and the depth of the largest pool round a pixel that reaches no outlet."""
    holds, spills, basin = _WEAKEST_EDDY, 1.0, np.zeros_like(is_outlet)
    for _ in range(_BISECTIONS):
        depth = (holds * spills) ** 0.5
        labels = ndimage.label(height < height[at] + depth)[0]
        if is_outlet[pool := labels == labels[at]].any():
            spills = depth
        else:
            holds, basin = depth, pool
    return basin, holds
