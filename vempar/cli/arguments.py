"""Set PETSc's words aside, and give the rest of a command line to its command's argparse parser."""

from __future__ import annotations

import os
import re
from argparse import Namespace
from itertools import pairwise

from vempar.case.builtin import BUILT_IN
from vempar.cli.parser import COMMANDS, DEFAULT_CASE, OVERVIEW, SOLVING_COMMANDS, Answer, CommandParser
from vempar.errors import InputError, unknown_name
from vempar.version import __version__

_PETSC_OPTION = re.compile(r"-(?!inf$|nan$|h$)[A-Za-z]")


def parse_arguments(arguments: list[str]) -> Namespace:
    """The options of one command, with its name as `command` and PETSc's words as `petsc`.

    Raises:
        Answer: for --help and --version.
        InputError: for anything that cannot be understood.
    """
    parsers = {command: CommandParser(command) for command in COMMANDS}
    takes_value = {name: n > 0 for parser in parsers.values() for name, n in parser.value_counts.items()}
    words, petsc = _split_off_petsc(arguments)
    # Options may stand before the command, which argparse's subcommands do not allow.
    places = [i for i, w in enumerate(words) if w[:1] != "-" and not (i and takes_value.get(words[i - 1]))]
    operands = [words[i] for i in places]

    if "--version" in words:
        raise Answer(f"vempar {__version__}")
    if {"-h", "--help"} & set(words) or operands[:1] == ["help"]:
        named = [parsers[word] for word in operands if word in parsers]
        raise Answer(named[0].format_help().rstrip() if named else OVERVIEW)
    for name, value in pairwise([*petsc, ""]):
        if f"-{name}" in takes_value:
            raise InputError(
                f"{name!r} needs two dashes: write '-{name}'. Options with one dash go to PETSc."
            )
        _check_petsc_option(name, value, case_is_named=len(operands) > 1 or "--" in words)

    command, words = (words.pop(places[0]), words) if places else ("solve", [DEFAULT_CASE, *words])
    if command not in parsers:
        # The word may be the value of a misspelt option.
        parsers["solve"].check_options([w for w in words if w.partition("=")[0] not in takes_value])
        if _is_case(command) or os.path.isfile(command):
            raise InputError(f"{command!r} is not a command. To solve it: vempar solve {command}")
        raise unknown_name("command", command, COMMANDS)
    if petsc and command not in SOLVING_COMMANDS:
        parsers[command].error(f"{petsc[0]!r} would go to PETSc, which this command does not run")
    return parsers[command].parse(words, petsc=petsc)


def _split_off_petsc(arguments: list[str]) -> tuple[list[str], list[str]]:
    """Only PETSc knows which of its options take a value, so it gets any but a command and a case."""
    own: list[str] = []
    petsc: list[str] = []
    for place, (previous, word) in enumerate(pairwise(["", *arguments])):
        if word == "--":
            return own + arguments[place:], petsc
        is_command = word in COMMANDS and not set(own) & set(COMMANDS)
        is_own = is_command or _is_case(word) or word == "-h" or word.startswith("--")
        if _PETSC_OPTION.match(word):
            petsc += word.removesuffix("=").split("=", 1)
        else:
            (petsc if _PETSC_OPTION.match(previous) and "=" not in previous and not is_own else own).append(
                word
            )
    return own, petsc


def _is_case(word: str) -> bool:
    return word in BUILT_IN or word.lower().endswith(".toml")


def _check_petsc_option(name: str, value: str, case_is_named: bool) -> None:
    if name in ("-n", "-np"):
        raise InputError(f"{name!r} is the launcher's option. Write: mpirun -n 4 vempar ...")
    if len(name) == 2 and _PETSC_OPTION.match(name):
        raise InputError(f"unknown option {name!r}. Options are spelt out, as in --output: see --help.")
    # A monitor or a viewer would take the case file for its output, and write over it.
    if not case_is_named and "_file" not in name and os.path.isfile(value):
        raise InputError(
            f"{value!r} would go to PETSc as the value of {name!r}, and no case is named. "
            "Put the case first: vempar solve CASE [options]."
        )
