"""The errors that vempar raises on purpose, each with its exit status."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from typing import Any


class VemparError(Exception):
    """Base of every expected failure. Under MPI it is raised on all ranks together."""

    exit_status = 1
    summary: dict[str, Any] | None = None
    """What is known of the run, when a solve had begun."""
    solution: Any = None
    """The last converged `Solution`, when a continuation stalls or a run in time fails."""


class InputError(VemparError, ValueError):
    """Bad input or set-up. The message names the cause and the mend."""

    exit_status = 2


class ConvergenceError(VemparError):
    """The solve failed. The message gives the reason and what to try."""

    exit_status = 3


class Interrupted(VemparError):
    """A signal stopped the run, after a checkpoint if it has an output folder."""

    exit_status = 4


class InterruptedByKeyboard(Interrupted, KeyboardInterrupt):
    """Ctrl-C stopped the run, after a checkpoint."""

    exit_status = 130


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one as a suggestion."""
    choices = list(known)
    by_lowercase = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).lower(), by_lowercase, n=1, cutoff=0.5)
    hint = f" Did you mean {by_lowercase[nearest[0]]!r}?" if nearest else ""
    listing = ", ".join(map(repr, choices[:40])) + (", ..." if len(choices) > 40 else "")
    return InputError(f"unknown {kind} {name!r}.{hint} Choose from: {listing or '(there are none)'}.")


def place(point: Iterable[float]) -> str:
    """A point, as messages name it: without round-off, but with the decimals of map coordinates."""
    x, y = point
    size = max(abs(x), abs(y))
    digits = 6 if size < 1e3 else 10
    return "({}, {})".format(*(f"{0 if abs(z) < 1e-12 * size else z:.{digits}g}" for z in (x, y)))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
