"""An animated GIF. The page is drawn once, and each frame only replaces the field's pixels and the time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps, font_manager
from PIL import Image, ImageDraw, ImageFont

from vempar.arrays import Floats
from vempar.problem.labels import enters_solids, label_of
from vempar.results.drawing.fields import COLOURS, ColourRange, FieldPainter, colour_range, symmetric
from vempar.results.drawing.frame import Frame
from vempar.results.drawing.page import ALARM, rendered

_DOTS_PER_INCH = 100
_SHADES, _GREYS = 63, 32
# The first share of the frames, in which a sudden start may leave the colour range.
_START = 0.1
# Milliseconds: the whole film should take about the first, with a frame's time between the others.
_DURATION, _SHORTEST, _LONGEST = 6000, 60, 250


def save_film(
    frame: Frame, name: str, times: Sequence[float], shots: Sequence[Floats], level: float, path: Path
) -> None:
    """Each of the `shots` (ny, nx) is the named field less `level`, with NaN where there is none."""
    limits, painter = film_range(name, shots, level), FieldPainter(frame, np.isfinite(shots[0]))
    title, colours = "Vorticity", COLOURS["vorticity"]
    if name != "vorticity":
        title, colours = label_of(name).title, label_of(name).colours
    figure, [panel] = frame.page([title], show_solids=not enters_solids(name))
    image = painter.paint(panel, np.full(shots[0].shape, level), limits, colours)
    figure.set_dpi(_DOTS_PER_INCH)
    pages = []
    for grey in (0, 255):
        image.set_data(np.full((2, 2, 3), grey, np.uint8))
        pages.append(rendered(figure))
    is_field = np.subtract(*(np.asarray(page.convert("L"), dtype=int) for page in pages[::-1])) > 160
    palette, mask = _palette(colours), Image.fromarray(is_field)
    page = Image.blend(pages[0], pages[1], 0.5).quantize(palette=palette, dither=Image.Dither.NONE)

    (left, bottom), (right, top) = np.rint(panel.axes.transData.transform([frame.low, frame.high])).astype(
        int
    )
    box = (left, page.height - top, right, page.height - bottom)
    mask, font = mask.crop(box), ImageFont.truetype(font_manager.findfont("DejaVu Sans"), 14)
    decimals = max(0, math.ceil(-math.log10(1.001 * np.diff(times).min(initial=times[-1] or 1))))

    def still(time: float, shot: Floats) -> Image.Image:
        shades = (painter.filled(shot)[::-1] + np.float32(level - limits.low)) / (limits.high - limits.low)
        fine = Image.fromarray(shades.astype(np.float32)).resize(mask.size, Image.Resampling.BILINEAR)
        picture, label = page.copy(), Image.new("L", (150, 18), 255)
        picture.paste(
            Image.fromarray((np.asarray(fine) * _SHADES).clip(0, _SHADES - 1).astype(np.uint8)), box, mask
        )
        ImageDraw.Draw(label).text((149, 0), f"t = {time:.{decimals}f}", 0, font, anchor="ra")
        picture.paste(
            label.point(lambda grey: _SHADES + grey * _GREYS // 256),
            (max(right - 150, left + 100), box[1] - 26),
        )
        return picture

    first, *rest = map(still, times, shots)
    duration = int(np.clip(_DURATION / len(times), _SHORTEST, _LONGEST))
    first.save(path, "GIF", save_all=True, append_images=rest, duration=duration, loop=0, optimize=False)


def film_range(name: str, shots: Sequence[Floats], level: float) -> ColourRange:
    """One range for all frames."""
    settled = np.array([shot[::3, ::3] for shot in shots[int(len(shots) * _START + 0.9) :] or shots], float)
    limits = colour_range(settled + level)
    return symmetric(limits)._replace(extend="both") if name == "vorticity" else limits


def _palette(colours: str) -> Image.Image:
    """The shades of the field, then greys, then the banner's colour."""
    shades = colormaps[colours]((np.arange(_SHADES) + 0.5) / _SHADES, bytes=True)[:, :3]
    greys = np.linspace(0, 255, _GREYS)[:, None].repeat(3, axis=1)
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.concatenate([shades, greys, [ALARM]]).astype(np.uint8).tobytes())
    return palette
