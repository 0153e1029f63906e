"""Draw the gallery's pictures anew: python docs/images/draw.py FOLDER

The runs go in that folder, and take about five minutes. Those that it holds already are not repeated.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
from matplotlib.patches import PathPatch
from PIL import Image, ImageChops

import vempar
from vempar.results.drawing.fields import COLOURS, ColourRange, FieldPainter
from vempar.results.drawing.frame import Frame
from vempar.results.drawing.page import rendered
from vempar.results.pictures import sample
from vempar.results.views import View

IMAGES = Path(__file__).resolve().parent
EXAMPLES = IMAGES.parent.parent / "examples"
SOLVE = ["-m", "vempar", "solve"]
# One period of the shedding, in 19 frames, from the end of the built-in case.
PERIOD = ["--restart", "shedding", "--set", "time.end=8.3475", "--set", "time.every=0.0175"]

# Each run's output folder, and the arguments of Python that make it.
RUNS = {
    "shedding": [*SOLVE, "shedding", "--output", "shedding"],
    "period": [*SOLVE, "shedding", *PERIOD, "--output", "period"],
    "cavity": [
        *SOLVE,
        "cavity",
        "--mesh",
        "voronoi:1000",
        "--set",
        "fluid.viscosity=1e-3",
        "--output",
        "cavity",
    ],
    "wing": [*SOLVE, EXAMPLES.parent / "tests/data/plain/naca1000/case.toml", "--output", "wing"],
    "step": [EXAMPLES / "step.py"],
    "pins": [EXAMPLES / "pin_array.py"],
    "heated": [EXAMPLES / "heated_cavity.py"],
    **{case.stem: [*SOLVE, case, "--output", case.stem] for case in EXAMPLES.glob("*.toml")},
}
# Each image, and the pictures that stand in it one above the other.
STACKS = {
    "cavity": ["cavity/speed"],
    "settling": ["wing/accuracy"],
    "gallery-cylinder": ["cylinder_shapes/mesh", "cylinder_shapes/pressure"],
    "gallery-aerofoil": ["aerofoil/vorticity-close-up"],
    "gallery-half-cylinder": ["half_cylinder/speed-close-up", "half_cylinder/wall-cylinder"],
    "gallery-step": ["step/speed", "step/wall-bottom"],
    "gallery-periodic-cell": ["periodic_cell/speed"],
    "gallery-porous-block": ["porous_block/speed"],
    "gallery-pin-array": ["pins/temperature"],
    "gallery-heated-block": ["heated_block/speed", "heated_block/temperature"],
    "gallery-exchanger": ["exchanger/temperature"],
    "gallery-micromixer": ["micromixer/concentration-dye"],
    "gallery-heated-cavity": ["heated/temperature"],
}


def trimmed(picture, margin=8):
    left, top, right, bottom = ImageChops.invert(picture).getbbox()
    return picture.crop((left - margin, top - margin, right + margin, bottom + margin))


def reduced(picture, width, colours):
    picture = picture.copy()
    picture.thumbnail((width, 10 * width), Image.Resampling.BILINEAR)
    return picture.quantize(colours, Image.Quantize.MAXCOVERAGE, kmeans=4, dither=Image.Dither.NONE)


def stack(paths):
    pictures = [trimmed(Image.open(path).convert("RGB")) for path in paths]
    tops = np.cumsum([0, *(picture.height for picture in pictures)]).tolist()
    sheet = Image.new("RGB", (max(picture.width for picture in pictures), tops[-1]), "white")
    for picture, top in zip(pictures, tops, strict=False):
        sheet.paste(picture, ((sheet.width - picture.width) // 2, top))
    return sheet


def street(checkpoint):
    """The vorticity under the cells' edges, with no axes."""
    solution = vempar.load(checkpoint)
    view = View.whole(solution.mesh)
    raster, frame = sample(solution._fields, view, ["vorticity"]), Frame(solution.mesh, view)
    figure, [panel] = frame.page([""])
    vorticity = raster.fields["vorticity"][..., 0]
    FieldPainter(frame, raster.fluid).paint(panel, vorticity, ColourRange(-35, 35), COLOURS["vorticity"])
    edges = frame.strokes(np.flatnonzero(~solution.mesh.on_boundary))
    panel.axes.add_artist(PathPatch(edges, fill=False, linewidth=0.35, alpha=0.55, snap=False))
    panel.axes.set_axis_off()
    figure.axes[1].remove()
    return trimmed(rendered(figure), 2)


def main(folder):
    folder.mkdir(exist_ok=True)
    for output, arguments in RUNS.items():
        if not (folder / output).exists():
            subprocess.run([sys.executable, *arguments], cwd=folder, check=True)
    for name, parts in STACKS.items():
        sheet = stack(folder / f"{part}.png" for part in parts)
        reduced(sheet, min(1100, sheet.width * 4 // 5), 256).save(IMAGES / f"{name}.png", optimize=True)

    frames = [street(path) for path in sorted(folder.glob("period/frames/*.npz"))[-19:]]
    reduced(frames[0], 1500, 256).save(IMAGES / "vortex-street.png", optimize=True)
    first = reduced(frames[0], 900, 128)
    rest = [f.resize(first.size, Image.Resampling.BILINEAR) for f in frames[1:]]
    rest = [frame.quantize(palette=first, dither=Image.Dither.NONE) for frame in rest]
    first.save(IMAGES / "vortex-street.gif", save_all=True, append_images=rest, duration=70, loop=0)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
