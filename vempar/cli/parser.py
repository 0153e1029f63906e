"""The commands and their options."""

from __future__ import annotations

import argparse
import re
from itertools import takewhile
from typing import Any, NoReturn

from vempar.case.builtin import BUILT_IN
from vempar.errors import InputError, unknown_name

DEFAULT_CASE = "kovasznay"
SOLVING_COMMANDS = ("solve", "sweep", "convergence")
COLLECTIVE_COMMANDS = (*SOLVING_COMMANDS, "plot")

_SUMMARIES = {
    "solve": "solve a case file or a built-in case",
    "sweep": "solve a case for each value of a key, and find where the flow turns unstable",
    "convergence": "errors and rates over several meshes and degrees",
    "mesh": "describe, convert or draw a mesh",
    "plot": "draw a saved result, without solving again",
    "init": "write a built-in case and its mesh as files to edit",
    "info": "versions, MPI library, PETSc's solvers, and what is missing",
}
COMMANDS = tuple(_SUMMARIES)

OVERVIEW = "\n".join(
    [
        "vempar: 2D incompressible flow and heat on polygon meshes, by virtual elements.",
        "",
        "usage: [mpirun -n RANKS] vempar [COMMAND] [options]",
        "",
        "commands:",
        *(f"  {name:13}{summary}" for name, summary in _SUMMARIES.items()),
        "",
        f"Without a command it runs 'vempar solve {DEFAULT_CASE}', and the options of solve may follow.",
        "'vempar COMMAND --help' lists a command's options, and 'vempar --version' gives the version.",
        "Exit status: 0 done, 2 bad input or set-up, 3 not converged, 4 stopped by a signal, 1 a fault.",
    ]
)
_PETSC = "Options with one dash, such as -snes_monitor, -ksp_type gmres or -log_view, go to PETSc."
_CASE = f"a TOML file, or a built-in case: {', '.join(BUILT_IN)}"
_SOURCE = "a file, or triangles:N, quads:N, distorted-quads:N, hexagons:N or voronoi:CELLS"
_PETSC_WITH_TWO_DASHES = re.compile(r"--(snes|ksp|pc|mat|fieldsplit|log|options)_")
_COORDINATE = re.compile(r"\[?[-+]?(\.?\d[-+.\deE]*|inf|nan)[,\]]?")


class Answer(Exception):
    """The text that --help or --version asks for, in place of a run."""


class CommandParser(argparse.ArgumentParser):
    """The parser of one command. It raises where argparse would print, so that only one rank prints.

    Attributes:
        value_counts: how many words follow each option.
    """

    def __init__(self, command: str) -> None:
        super().__init__(
            prog=f"vempar {command}",
            description=_SUMMARIES[command],
            epilog=_PETSC if command in SOLVING_COMMANDS else None,
            allow_abbrev=False,
            add_help=False,
        )
        self.value_counts: dict[str, int] = {}
        # argparse would take -1e-3 and -1,1,0,2 for options.
        self._negative_number_matcher = re.compile(r"-[^-]")
        self.set_defaults(command=command, json=False)
        _DEFINITIONS[command](self)

    def parse(self, words: list[str], **more: Any) -> argparse.Namespace:
        self.check_options(words)
        words = list(words)
        for start, word in enumerate(words, 1):
            # A box is one word or four, and `nargs="+"` would swallow an operand after it.
            following = words[start : start + self.value_counts.get(word, 0)]
            if numbers := list(takewhile(_COORDINATE.fullmatch, following)):
                words[start : start + len(numbers)] = [",".join(numbers)]
        return self.parse_args(words, argparse.Namespace(**more))

    def check_options(self, words: list[str]) -> None:
        """Refuse a misspelt option with a hint, which argparse does not give."""
        for word in takewhile("--".__ne__, words):
            name = word.partition("=")[0]
            if _PETSC_WITH_TWO_DASHES.match(name):
                raise InputError(f"{name!r} is an option of PETSc, and needs one dash: write {name[1:]!r}.")
            if name.startswith("--") and name not in self.value_counts:
                raise unknown_name(f"option of '{self.prog}'", name, [*self.value_counts, "--help"])

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")

    def option(self, name: str, metavar: str, help: str, words: int = 1, **settings: Any) -> None:
        self.value_counts[name] = words
        self.add_argument(name, metavar=metavar, help=help, **{"type": _not_empty, **settings})

    def flag(self, name: str, help: str) -> None:
        self.value_counts[name] = 0
        self.add_argument(name, action="store_true", help=help)


def _not_empty(value: str) -> str:
    if not value:
        raise argparse.ArgumentTypeError("the value is empty")
    return value


def _solve(parser: CommandParser) -> None:
    parser.add_argument("case", metavar="CASE", help=_CASE)
    parser.option("--output", "DIR", "write the solution, the summary, a checkpoint and pictures here")
    parser.option("--restart", "DIR", "start from that checkpoint, on any number of ranks")
    _run_options(parser)


def _sweep(parser: CommandParser) -> None:
    parser.add_argument("case", metavar="CASE", help=_CASE)
    values = (
        "a key and its values, as in constants.Re=40,45,50; 40:50:3 is the same, and 1:100:3:log is 1,10,100"
    )
    parser.option("--over", "section.key=VALUES", values, action="append", required=True)
    parser.option("--output", "DIR", "write the table, the plot and a folder for each value here")
    parser.option("--restart", "DIR", "go on with the sweep in that folder, or start from the solve there")
    _run_options(parser)


def _run_options(parser: CommandParser) -> None:
    parser.option("--mesh", "SOURCE", f"{_SOURCE} on the case's box")
    parser.option("--degree", "K", "the polynomial degree, from 0", type=int)
    parser.option("--adapt", "STEPS", "solve, estimate and refine this many times", type=int)
    parser.flag("--check", "solve again at one degree more, and give each figure an uncertainty")
    parser.option(
        "--accuracy", "SHARE", "choose the mesh and the degree until each figure has this uncertainty"
    )
    parser.flag("--stability", "find the steady flow's least stable modes")
    _solver_options(parser)


def _convergence(parser: CommandParser) -> None:
    parser.add_argument("case", metavar="CASE", help=f"{_CASE}; it needs [exact]")
    meshes = "sizes or files, as in triangles:23,30,58 or a.msh,b.msh; repeatable"
    parser.option("--mesh", "SOURCES", meshes, action="append", required=True)
    parser.option("--degree", "K,...", "degrees, as in 0,1,2; by default the case's", action="append")
    parser.option("--output", "DIR", "write the table as CSV, LaTeX and JSON, and a plot, here")
    _solver_options(parser)


def _solver_options(parser: CommandParser) -> None:
    overrides = "override a key of the case, with VALUE as TOML; repeatable"
    parser.option("--set", "section.key=VALUE", overrides, action="append", default=[])
    formulations = "the paper's mixed one, or the divergence-free one; by default chosen to suit the case"
    parser.option("--formulation", "auto|mixed|solenoidal", formulations)
    parser.option(
        "--solver",
        "direct|fieldsplit",
        "parallel LU (the default), or an iterative one that needs less memory",
    )
    parser.option("--engine", "auto|petsc|scipy", "by default PETSc, if it is installed")
    parser.flag("--no-condense", "assemble the paper's whole N x N system")
    parser.flag("--json", "the summary alone on standard output, and the rest on standard error")
    parser.flag("--quiet", "show no progress")


def _mesh(parser: CommandParser) -> None:
    parser.add_argument(
        "source", metavar="SOURCE", help=f"a case file, or a mesh: {_SOURCE}, lshape:N, cylinder:N or step:N"
    )
    parser.option("--output", "FILE", "convert (.vtu .vtk .msh .off .obj .typ2) or draw (.png .pdf .svg)")
    parser.option("--box", "X0 X1 Y0 Y1", "what a generator fills; by default the unit square", words=4)
    parser.option("--refine", "N", "refine every cell N times", type=int, default=0)
    parser.flag("--dual", "take the dual, a polygon round each vertex, after refining")
    parser.flag("--json", "the description as JSON")


def _plot(parser: CommandParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="the --output folder of a solve, or its checkpoint")
    parser.option("--output", "DIR", "where the pictures go; by default beside the checkpoint")
    parser.option(
        "--zoom", "X0,X1,Y0,Y1|BOUNDARY", "draw only this box, or the flow near that boundary", words=4
    )


def _init(parser: CommandParser) -> None:
    parser.add_argument("name", metavar="NAME", help=", ".join(BUILT_IN))
    parser.add_argument("folder", metavar="FOLDER", nargs="?", default=".", help="by default this one")


def _info(parser: CommandParser) -> None:
    parser.flag("--json", "the report as JSON")


_DEFINITIONS = dict(zip(COMMANDS, (_solve, _sweep, _convergence, _mesh, _plot, _init, _info), strict=True))
