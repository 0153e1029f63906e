"""What all pictures share: the sheet with its notice, the lettering, and the file."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter
from PIL import Image

DOTS_PER_INCH = 140
ALARM = (200, 0, 0)
_BANNER = 0.3  # inches


class Notice(NamedTuple):
    """What each picture of a solution must say: its time, and what it is if its run did not finish."""

    time: float | None = None
    unfinished: str | None = None

    def title(self, subject: str) -> str:
        return subject if self.time is None else f"{subject} at t = {self.time:.9g}"

    def sheet(self, width: float, height: float) -> Figure:
        """A figure with so many inches free from its lower left corner, below any banner."""
        whole = height + _BANNER * bool(self.unfinished)
        figure = Figure(figsize=(width, whole), dpi=DOTS_PER_INCH)
        if self.unfinished:
            banner = figure.text(0.5, 1 - _BANNER / 1.5 / whole, "", ha="center", va="center", weight="bold")
            banner.set(color=np.divide(ALARM, 255), fontsize=min(11, 2 * width))
            set_plain(banner, f"Unfinished run: only {self.unfinished}")
        return figure


def inches(figure: Figure, left: float, bottom: float, width: float, height: float) -> Any:
    """A rectangle in inches, as `add_axes` takes it. Matplotlib's own layouts draw every figure twice."""
    return tuple(np.array([left, bottom, width, height]) / np.tile(figure.get_size_inches(), 2))


def set_plain(text: Text, content: str) -> None:
    """Show a user's words as they are: matplotlib would parse those with "$"."""
    text.set(text=content, parse_math=False, usetex=False)


def shortened(name: str, length: int) -> str:
    text = "".join(character if character.isprintable() else "?" for character in name)
    return text if len(text) <= length else text[: length - 1] + "…"


def full_digits() -> FuncFormatter:
    """Tick labels with no offset, so that 101325.37 reads as that."""
    return FuncFormatter(lambda value, _: f"{value + 0:.13g}".replace("-", "−"))


def rendered(figure: Figure) -> Image.Image:
    canvas = FigureCanvasAgg(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def save(figure: Figure, path: Path) -> None:
    # The usual level takes as long as the drawing does.
    rendered(figure).save(path, "PNG", compress_level=2)
