"""`vempar plot`"""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from vempar import checks
from vempar.cli.console import Console
from vempar.results.solution import load
from vempar.results.views import Zoom


def run(options: Namespace, console: Console) -> None:
    result = Path(options.result)
    solution, folder = load(result), result if result.is_dir() else result.parent
    written = solution.plot(options.output or folder, zoom=_zoom(options.zoom), frames=folder)
    console.say(*(f"Wrote {path}" for path in written))
    if solution.history and all(path.suffix != ".gif" for path in written):
        console.say(
            f"There is no animation, since {folder / 'frames'} has fewer than two frames of this run."
        )
    if what := solution.summary.get("unfinished"):
        console.say(f"warning: the run did not finish. These pictures show only {what}.")


def _zoom(text: str | None) -> Zoom:
    """Numbers with commas are a box, and anything else is a name, as one number is in many meshes."""
    if text is None or "," not in text:
        return text
    try:
        numbers = [float(word) for word in text.split(",")]
    except ValueError:
        return text
    if len(numbers) != 4:
        raise checks.refusal("--zoom", "four numbers, X0,X1,Y0,Y1, or the name of a boundary", text)
    return numbers
