"""vempar's entries in PETSc's options database."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from petsc4py import PETSc

from vempar.errors import ConvergenceError, InputError
from vempar.progress import Progress

# PETSc's error codes for an option that it cannot use, and for a failure that an option made fatal.
_OPTION_ERRORS = (56, 57, 62, 63, 65, 73, 75, 83, 86, 92)
_SOLVE_ERRORS = (71, 72, 76, 81, 82, 91)


class Options:
    """The command line beats the case, and the case beats the defaults.

    The database has these entries only while they are `applied`, so that several solvers can be alive.
    """

    def __init__(self, from_case: Mapping[str, Any], progress: Progress) -> None:
        self.progress, self._database = progress, PETSc.Options()
        self._entries: dict[str, Any] = {}
        self._displaced: dict[str, str | None] | None = None
        self._given = {name.lstrip("-") for name in from_case}
        for name, value in from_case.items():
            if not self._database.hasName(name.lstrip("-")):
                self._entries[name.lstrip("-")] = value

    @contextmanager
    def applied(self) -> Iterator[None]:
        if self._displaced is not None:
            yield
            return
        displaced: dict[str, str | None] = {}
        self._displaced = displaced
        try:
            for name, value in self._entries.items():
                self._set(name, value)
            yield
        finally:
            self._displaced = None
            for name, previous in displaced.items():
                if previous is None:
                    self._database.delValue(name)
                else:
                    self._database[name] = previous

    def chosen(self, name: str) -> str | None:
        """The user's value, or None if the user gave none."""
        if name in self._entries and name not in self._given:
            return None
        with self.applied():
            return str(self._database.getString(name, "")) if self._database.hasName(name) else None

    def number(self, name: str, default: float, least: float, most: float) -> float:
        """The value of an option that vempar reads itself."""
        text = self.chosen(name)
        with suppress(ValueError):
            if least <= (value := default if text is None else float(text)) <= most:
                return value
        raise InputError(
            f"-{name} must be a number from {least:g} to {most:g}, not {text!r}. Mend or drop it."
        )

    def default(self, values: Mapping[str, Any], prefix: str = "") -> None:
        for name, value in values.items():
            if not self._database.hasName(prefix + name):
                self.force(prefix + name, value)

    def orthogonalise_twice(self, prefix: str = "") -> None:
        """With one pass of Gram-Schmidt, GMRES loses orthogonality and stalls on convective flows."""
        owner = "orthogonalization" if PETSc.Sys.getVersion() >= (3, 26) else "gmres"
        self.default({f"ksp_{owner}_cgs_refinement_type": "refine_always"}, prefix)

    def force(self, name: str, value: Any) -> None:
        """Overrule the user."""
        self._entries[name] = value
        self._given.discard(name)
        self._set(name, value)

    def _set(self, name: str, value: Any) -> None:
        assert self._displaced is not None
        previous = self._database.getString(name, "") if self._database.hasName(name) else None
        self._displaced.setdefault(name, previous)
        self._database[name] = value


def constant_name(constants: type, value: int) -> str:
    """The name of a reason in one of petsc4py's classes of constants."""
    return next(
        (name for name, known in vars(constants).items() if name.isupper() and known == value), str(value)
    )


@contextmanager
def explained() -> Iterator[None]:
    """Turn PETSc's own errors into short ones, where the user can mend the cause."""
    try:
        yield
    except PETSc.Error as outer:
        # Newer versions wrap what a Python callback raised.
        error = outer
        while isinstance(error.__cause__, PETSc.Error):
            error = error.__cause__
        lines = [line.split("]", 1)[-1].strip() for line in str(error).splitlines()[1:]]
        text = " ".join(line for line in lines if "() at " not in line) or f"error {error.ierr}"
        if error.ierr in _OPTION_ERRORS:
            raise InputError(
                f"PETSc refuses its options: {text.rstrip('.')}. Mend or drop that option."
            ) from None
        if error.ierr in _SOLVE_ERRORS:
            raise ConvergenceError(f"PETSc stopped the solve: {text.rstrip('.')}.") from None
        raise
