"""Pictures of fields that were sampled on a raster."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import distance_transform_edt

from vempar.arrays import Bools, Floats
from vempar.assembly.state import Meaning
from vempar.problem.labels import enters_solids, label_of
from vempar.results.drawing import streamlines
from vempar.results.drawing.frame import Frame, Panel, key_axes
from vempar.results.drawing.page import full_digits

COLOURS = {"speed": "viridis", "stress": "RdYlBu_r", "vorticity": "RdBu_r"}
# What a solve leaves of the flow's scale, and round-off of a field's own level.
_NOISE, _ROUND_OFF = 1e-8, 1e-11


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
    noise = max(_NOISE * scale, _ROUND_OFF * size)
    if most - least <= noise:
        middle, half = (least, 0.1 * size) if size > noise else (0.0, scale or 1.0)
        return ColourRange(middle - half, middle + half)
    bulk = high - low
    if bulk <= noise:
        return ColourRange(least, most)
    below, above = low - least > bulk, most - high > bulk
    extend = ("neither", "min", "max", "both")[below + 2 * above]
    return ColourRange(low if below else least, high if above else most, extend)


def symmetric(limits: ColourRange) -> ColourRange:
    """With zero in the middle, so that white is no rotation."""
    limit = max(-limits.low, limits.high)
    return ColourRange(-limit, limit, "neither" if limits.extend == "neither" else "both")


def field_figures(
    frame: Frame, meaning: Meaning, fields: Mapping[str, Floats], fluid: Bools, at_rest: bool = False
) -> Iterator[tuple[str, Figure]]:
    """A named picture of each of the fields (ny, nx, components). `fluid` (ny, nx) is where there is flow.

    The velocity of a fluid that is `at_rest` is round-off, and is drawn as zero.
    """
    if meaning.flows and fluid.any():
        flow = {name: np.where(fluid[..., None], values, np.nan) for name, values in fields.items()}
        if at_rest:
            flow |= {name: 0 * flow[name] for name in ("u_high", "vorticity")}
        yield from _flow_figures(FieldPainter(frame, fluid), frame, meaning, flow)
    for name in meaning.scalars:
        label = label_of(name)
        values = (
            fields[name][..., 0] if label.enters_solids else np.where(fluid, fields[name][..., 0], np.nan)
        )
        if np.isfinite(values).any():
            figure, [panel] = frame.page([label.title], show_solids=not label.enters_solids)
            # A small source is what the picture is about, so no peak is left out.
            limits = colour_range(np.array([np.nanmin(values), np.nanmax(values)]))
            FieldPainter(frame, np.isfinite(values)).paint(panel, values, limits, label.colours)
            yield label.picture, figure


def mode_figures(
    frame: Frame, meaning: Meaning, mode: Mapping[str, Floats], fluid: Bools, leading: Mapping[str, float]
) -> Iterator[tuple[str, Figure]]:
    """The leading mode's vorticity and scalars, unless they are zero. The first picture is "mode"."""
    rates = f"growth {leading['growth']:.3g}"
    if leading["frequency"]:
        rates += f", frequency {leading['frequency']:.3g}"
    shown = {"vorticity": ("vorticity", fluid)} if meaning.flows else {}
    for name in meaning.scalars:
        label = label_of(name)
        shown[name] = label.noun, np.isfinite(mode[name][..., 0]) if label.enters_solids else fluid
    shown = {name: each for name, each in shown.items() if mode[name][each[1]].any()}
    for index, (name, (noun, inside)) in enumerate(shown.items()):
        values = np.where(inside, mode[name][..., 0], np.nan)
        title = f"Leading mode: {noun} ({rates})"
        figure, [panel] = frame.page([title], show_solids=not enters_solids(name))
        limits = ColourRange(-_largest(values), _largest(values))
        FieldPainter(frame, inside).paint(panel, values, limits, COLOURS["vorticity"])
        yield f"mode-{name}" if index else "mode", figure


def _flow_figures(
    painter: FieldPainter, frame: Frame, meaning: Meaning, fields: Mapping[str, Floats]
) -> Iterator[tuple[str, Figure]]:
    velocity, pressure, vorticity = fields["u_high"], fields["p_hat"][..., 0], fields["vorticity"][..., 0]
    speed = np.hypot(velocity[..., 0], velocity[..., 1])
    fastest = _largest(speed)
    shear = fastest / frame.view.size.min()
    stress = meaning.viscosity * shear + meaning.inertia * fastest**2

    figure, [panel] = frame.page(["Speed and streamlines" if fastest else "Speed: the fluid is at rest"])
    painter.paint(panel, speed, ColourRange(0, fastest or 1), COLOURS["speed"])
    if fastest and "stream_function" in fields:
        streamlines.draw_contours(panel.axes, frame, fields["stream_function"][..., 0], velocity)
    elif fastest:
        streamlines.draw_integrated(panel.axes, frame, velocity / fastest)
    yield "speed", figure

    figure, [panel] = frame.page(["Pressure"])
    painter.paint(panel, pressure, colour_range(pressure, stress), COLOURS["stress"])
    yield "pressure", figure

    if "sigma_hat" in fields:
        figure, panels = frame.page([f"Pseudostress σ{pair}" for pair in ("₁₁", "₁₂", "₂₁", "₂₂")])
        scale = stress + _ROUND_OFF / _NOISE * _largest(pressure)
        for panel, values in zip(panels, np.moveaxis(fields["sigma_hat"], -1, 0), strict=True):
            painter.paint(panel, values, colour_range(values, scale), COLOURS["stress"])
        yield "stress", figure

    figure, [panel] = frame.page(["Vorticity"])
    painter.paint(panel, vorticity, symmetric(colour_range(vorticity, shear)), COLOURS["vorticity"])
    yield "vorticity", figure


def _largest(values: Floats) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


class FieldPainter:
    """Draws fields that share one raster. `inside` (ny, nx) marks its pixels in the domain."""

    def __init__(self, frame: Frame, inside: Bools) -> None:
        self._frame = frame
        # Pixels outside take the nearest value, so that the outline cuts the colours and not the raster.
        self._nearest = tuple(distance_transform_edt(~inside, return_distances=False, return_indices=True))

    def filled(self, values: Floats) -> Floats:
        return values[self._nearest]

    def paint(self, panel: Panel, values: Floats, limits: ColourRange, colours: str) -> AxesImage:
        (left, bottom), (right, top) = self._frame.low, self._frame.high
        # Matplotlib may resample in single precision, which would lose a small change on a large level.
        levels = (self.filled(values) - limits.low) / (limits.high - limits.low)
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
        scale = ScalarMappable(Normalize(limits.low, limits.high), colours)
        key.figure.colorbar(scale, key, extend=limits.extend, ticks=ticks, format=full_digits())
        return image
