"""Pictures of fields that were sampled on a raster."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from scipy.ndimage import binary_erosion, distance_transform_edt

from vempar.arrays import Bools, Floats
from vempar.results.drawing.frame import Frame, Panel, key_axes

_NOISE = 1e-8


class ColourRange(NamedTuple):
    low: float
    high: float
    extend: str = "neither"


def colour_range(values: Floats, scale: float = 0.0) -> ColourRange:
    """The limits of a colour bar. They leave out a singular peak, and ignore round-off beside `scale`."""
    values = values[np.isfinite(values)]
    if not values.size:
        return ColourRange(-1, 1)
    least, low, high, most = np.percentile(values, [0, 1, 99, 100]).tolist()
    size = max(abs(least), abs(most))
    noise = _NOISE * max(scale, size)
    if most - least <= noise:
        middle, half = (least, 0.1 * size) if size > noise else (0.0, scale or 1.0)
        return ColourRange(middle - half, middle + half)
    bulk = high - low
    if bulk <= noise:
        return ColourRange(least, most)
    below, above = low - least > bulk, most - high > bulk
    extend = ("neither", "min", "max", "both")[below + 2 * above]
    return ColourRange(low if below else least, high if above else most, extend)


def _largest(values: Floats) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


class FieldPainter:
    """Draws fields that share one raster. `inside` (ny, nx) marks its pixels in the domain."""

    def __init__(self, frame: Frame, inside: Bools) -> None:
        self._frame = frame
        # Pixels outside take the nearest value, so that the outline cuts the colours and not the raster.
        self._nearest = tuple(distance_transform_edt(~inside, return_distances=False, return_indices=True))

    def speed(self, velocity: Floats) -> Figure:
        speed = np.hypot(velocity[..., 0], velocity[..., 1])
        fastest = _largest(speed)
        figure, [panel] = self._frame.page(["Speed and streamlines"])
        self._paint(panel, speed, ColourRange(0, fastest or 1), "viridis")
        if fastest:
            self._streamlines(panel, velocity / fastest)
        return figure

    def pressure(self, pressure: Floats, stress: Floats) -> Figure:
        figure, [panel] = self._frame.page(["Pressure"])
        self._paint(panel, pressure, colour_range(pressure, _largest(stress)), "RdYlBu_r")
        return figure

    def stress(self, stress: Floats) -> Figure:
        figure, panels = self._frame.page([f"Pseudostress σ{pair}" for pair in ("₁₁", "₁₂", "₂₁", "₂₂")])
        scale = _largest(stress)
        for panel, (row, column) in zip(panels, np.ndindex(2, 2), strict=True):
            values = stress[..., row, column]
            self._paint(panel, values, colour_range(values, scale), "RdYlBu_r")
        return figure

    def vorticity(self, vorticity: Floats, velocity: Floats) -> Figure:
        figure, [panel] = self._frame.page(["Vorticity"])
        shear = _largest(velocity) / np.ptp(self._frame.mesh.points, axis=0).min()
        low, high, _ = colour_range(vorticity, shear)
        limit = max(-low, high)  # white is no rotation
        extend = "both" if _largest(vorticity) > limit else "neither"
        self._paint(panel, vorticity, ColourRange(-limit, limit, extend), "RdBu_r")
        return figure

    def _paint(self, panel: Panel, values: Floats, limits: ColourRange, colours: str) -> None:
        (left, bottom), (right, top) = self._frame.low, self._frame.high
        # Matplotlib may resample in single precision, which would lose a small change on a large level.
        levels = (values[self._nearest] - limits.low) / (limits.high - limits.low)
        image = panel.axes.imshow(
            colormaps[colours](levels, bytes=True),
            extent=(left, right, bottom, top),
            origin="lower",
            aspect="auto",
            interpolation="bilinear",
        )
        image.set_clip_path(panel.outline)
        key = key_axes(panel.axes)
        ticks = MaxNLocator(int(np.clip(2 * key.bbox.height / key.figure.dpi, 5, 8)), steps=[1, 2, 5, 10])
        labels = FuncFormatter(lambda value, _: f"{value:.10g}".replace("-", "−"))
        scale = ScalarMappable(Normalize(limits.low, limits.high), colours)
        key.figure.colorbar(scale, key, extend=limits.extend, ticks=ticks, format=labels)

    def _streamlines(self, panel: Panel, velocity: Floats) -> None:
        frame = self._frame
        pixel = (frame.high - frame.low) / velocity.shape[1::-1]
        x, y = (
            frame.low[axis] + pixel[axis] * (np.arange(velocity.shape[1 - axis]) + 0.5) for axis in (0, 1)
        )
        # Lines would otherwise start in the outermost pixels, and blur the walls.
        is_left_out = ~binary_erosion(np.isfinite(velocity).all(axis=-1), iterations=2)
        width, height = frame.panel_size()
        spacing = min(0.16, min(width, height) / 14)  # inches
        panel.axes.streamplot(
            x,
            y,
            np.ma.array(velocity[..., 0], mask=is_left_out),
            np.ma.array(velocity[..., 1], mask=is_left_out),
            density=(width / spacing / 30, height / spacing / 30),
            color=(1, 1, 1, 0.85),
            linewidth=0.55,
            arrowsize=0.6,
            minlength=0.15 * min(frame.aspect, 1 / frame.aspect) ** 0.5,
        )
