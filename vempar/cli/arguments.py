"""Sort the words of a command line into vempar's and PETSc's, and parse vempar's."""

from __future__ import annotations

import os
import re
from argparse import Namespace
from dataclasses import dataclass, field
from itertools import pairwise

from vempar.case.builtin import BUILT_IN
from vempar.cli.parser import COMMANDS, DEFAULT_CASE, OVERVIEW, SOLVING_COMMANDS, Answer, CommandParser
from vempar.errors import InputError, unknown_name
from vempar.version import __version__

# PETSc's rule: one or two dashes and a letter start an option, and anything else is a value.
_OPTION = re.compile(r"--?(?!inf$|nan$)[A-Za-z]")
_NUMBER = re.compile(r"[-+]?\.?\d")
_PETSC_WITH_TWO_DASHES = re.compile(r"--(snes|ksp|pc|mat|fieldsplit|log|options)_")


@dataclass
class _Words:
    positional: list[str] = field(default_factory=list)
    options: list[str] = field(default_factory=list)  # as "--name" or "--name=value"
    petsc: list[str] = field(default_factory=list)


def parse_arguments(arguments: list[str]) -> Namespace:
    """The options of one command, with its name as `command` and PETSc's words as `petsc`.

    Raises:
        Answer: for --help and --version.
        InputError: for anything that cannot be understood.
    """
    parsers = {command: CommandParser(command) for command in COMMANDS}
    value_counts = {name: n for parser in parsers.values() for name, n in parser.value_counts.items()}
    words = _sorted(arguments, value_counts)
    if "--version" in words.options:
        raise Answer(f"vempar {__version__}")
    if words.positional[:1] == ["help"]:
        words = _Words(words.positional[1:], ["--help"])
    if "--help" in words.options:
        named = parsers.get(next(iter(words.positional), ""))
        raise Answer(named.format_help().rstrip() if named else OVERVIEW)

    if len(words.positional) < 2:
        _refuse_swallowed_case(words.petsc)
    command, *operands = words.positional or ["solve", DEFAULT_CASE]
    if command not in parsers:
        # The word may be the value of a misspelt option.
        for option in words.options:
            if option.partition("=")[0] not in value_counts:
                _check_option(option, parsers["solve"])
        if _is_case(command) or os.path.isfile(command):
            raise InputError(f"{command!r} is not a command. To solve it: vempar solve {command}")
        raise unknown_name("command", command, COMMANDS)
    parser = parsers[command]
    for option in words.options:
        _check_option(option, parser)
    if words.petsc and command not in SOLVING_COMMANDS:
        parser.error(f"{words.petsc[0]!r} would go to PETSc, which this command does not run")
    options = parser.parse_args([*words.options, *(["--", *operands] if operands else [])])
    options.petsc = words.petsc
    return options


def _sorted(arguments: list[str], value_counts: dict[str, int]) -> _Words:
    """Join each option to its value, which argparse would take for an option if it were negative."""
    words, rest = _Words(), list(arguments)
    while rest:
        word = rest.pop(0)
        name, equals, value = word.partition("=")
        if word == "--":
            words.positional += rest
            break
        if not _OPTION.match(word):
            words.positional.append(word)
        elif word == "-h":
            words.options.append("--help")
        elif word.startswith("--"):
            values = [] if equals else _take_values(rest, value_counts.get(name, 0))
            words.options.append(f"{name}={','.join(values)}" if values else word)
        else:
            _check_petsc_name(name, value_counts)
            if not equals and rest and _is_petsc_value(rest[0], words):
                value = rest.pop(0)
            words.petsc += [name, value] if value else [name]
    return words


def _take_values(rest: list[str], count: int) -> list[str]:
    values: list[str] = []
    while rest and len(values) < count and not _OPTION.match(rest[0]):
        if values and not _NUMBER.match(rest[0]):
            break
        values.append(rest.pop(0))
    return values


def _is_case(word: str) -> bool:
    return word in BUILT_IN or word.lower().endswith(".toml")


def _is_petsc_value(word: str, words: _Words) -> bool:
    """Only PETSc knows which of its options take a value, so it gets all but a command and a case."""
    is_command = word in COMMANDS and not words.positional
    return not (word == "--" or _OPTION.match(word) or is_command or _is_case(word))


def _refuse_swallowed_case(petsc: list[str]) -> None:
    """A monitor or a viewer would take the case file for its output, and write over it."""
    for name, value in pairwise(petsc):
        if not _OPTION.match(value) and "_file" not in name and os.path.isfile(value):
            raise InputError(
                f"{value!r} would go to PETSc as the value of {name!r}, and no case is named. "
                "Put the case first: vempar solve CASE [options]."
            )


def _check_petsc_name(name: str, value_counts: dict[str, int]) -> None:
    if f"-{name}" in value_counts:
        raise InputError(f"{name!r} needs two dashes: write '-{name}'. Options with one dash go to PETSc.")
    if name in ("-n", "-np"):
        raise InputError(f"{name!r} is the launcher's option. Write: mpirun -n 4 vempar ...")
    if len(name) == 2:
        raise InputError(f"unknown option {name!r}. Options are spelt out, as in --output: see --help.")


def _check_option(option: str, parser: CommandParser) -> None:
    name, equals, value = option.partition("=")
    if _PETSC_WITH_TWO_DASHES.match(name):
        raise InputError(f"{name!r} is an option of PETSc, and needs one dash: write {name[1:]!r}.")
    if name not in parser.value_counts:
        raise unknown_name(f"option of '{parser.prog}'", name, [*parser.value_counts, "--help"])
    if parser.value_counts[name] and equals and not value:
        parser.error(f"{name!r} has an empty value")
