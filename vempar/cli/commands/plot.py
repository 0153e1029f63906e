"""`vempar plot`"""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from vempar.cli.console import Console
from vempar.results.solution import load


def run(options: Namespace, console: Console) -> None:
    result = Path(options.result)
    solution = load(result)
    written = solution.plot(options.output or (result if result.is_dir() else result.parent))
    console.say(*(f"Wrote {path}" for path in written))
