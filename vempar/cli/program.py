"""Run one command on every rank, and end them all in the same way."""

from __future__ import annotations

import importlib
import sys
import time
import traceback
from collections.abc import Sequence
from contextlib import nullcontext

from vempar.cli.arguments import parse_arguments
from vempar.cli.console import Console
from vempar.cli.parser import COLLECTIVE_COMMANDS, SOLVING_COMMANDS, Answer
from vempar.errors import InputError, VemparError
from vempar.parallel.comm import Comm
from vempar.parallel.launch import launch, skip_network_probes
from vempar.parallel.signals import StopRequest

_FAULT = 1
_CTRL_C = 130
_SECONDS_FOR_RANK_0_TO_PRINT = 2
_SECONDS_FOR_RANKS_TO_MEET = 10


def main(argv: Sequence[str] | None = None) -> int:
    """Run the program and return its exit status. Without `argv` it takes over the process's output."""
    console = Console(owns_process=argv is None)
    try:
        _run(list(sys.argv[1:] if argv is None else argv), console)
        return console.close()
    except VemparError as error:
        return _refuse(error, console)
    except KeyboardInterrupt:
        console.errors.write("vempar: interrupted.\n")
        return _abort(console.comm, _CTRL_C)
    except MemoryError:
        console.errors.write("vempar: out of memory. Use fewer cells, a lower degree, or more nodes.\n")
        return _abort(console.comm, InputError.exit_status)
    except Exception:
        console.errors.write(f"{traceback.format_exc()}vempar: this is a fault of the program.\n")
        return _abort(console.comm, _FAULT)


def _run(arguments: list[str], console: Console) -> None:
    skip_network_probes()
    # Alone, MPI starts only for the commands that need it: it takes longer than the others do.
    if launch().size > 1:
        console.join_world()
    try:
        options = parse_arguments(arguments)
    except Answer as answer:
        console.say(str(answer))
        return
    if options.json:
        console.reserve_output_for_json()
    # A signal that comes before or between solves is kept for the next one.
    with StopRequest() if options.command in SOLVING_COMMANDS else nullcontext():
        if options.command in COLLECTIVE_COMMANDS:
            console.join_world()
        importlib.import_module(f"vempar.cli.commands.{options.command}").run(options, console)


def _refuse(error: VemparError, console: Console) -> int:
    """Print an expected error once. A launcher ends the job at the first exit, so that comes last."""
    message = f"vempar: {error}\n"
    if console.is_root:
        if console.wants_json and error.summary:
            console.print_json(error.summary)
        console.errors.write(message)
    if console.comm is None:
        if not console.is_root:
            time.sleep(_SECONDS_FOR_RANK_0_TO_PRINT)
    elif not _all_ranks_arrive(console.comm):
        if not console.is_root:
            console.errors.write(message)
        _abort(console.comm, error.exit_status)
    return error.exit_status


def _all_ranks_arrive(comm: Comm) -> bool:
    """A barrier with a time limit, so that an error which reached only some ranks cannot hang the job."""
    if comm.size == 1:
        return True
    barrier, deadline = comm.Ibarrier(), time.monotonic() + _SECONDS_FOR_RANKS_TO_MEET
    while not barrier.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.005)
    return True


def _abort(comm: Comm | None, status: int) -> int:
    if comm is not None and comm.size > 1:
        comm.Abort(status)
    return status
