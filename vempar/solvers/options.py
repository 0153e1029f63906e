"""vempar's entries in PETSc's options database."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from petsc4py import PETSc

from vempar.errors import InputError


class Options:
    """The command line beats the case, and the case beats the defaults. `restore` undoes every entry."""

    def __init__(self, from_case: Mapping[str, Any]) -> None:
        self._database = PETSc.Options()
        self._previous: dict[str, str | None] = {}
        self._defaulted: set[str] = set()
        for name, value in from_case.items():
            if not self._database.hasName(name.lstrip("-")):
                self.force(name.lstrip("-"), value)

    def chosen(self, name: str) -> str | None:
        """The user's value, or None if the user gave none."""
        if name in self._defaulted or not self._database.hasName(name):
            return None
        return str(self._database.getString(name, ""))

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
                self._defaulted.add(prefix + name)

    def force(self, name: str, value: Any) -> None:
        self._previous.setdefault(
            name, self._database.getString(name, "") if self._database.hasName(name) else None
        )
        self._database[name] = value

    def restore(self) -> None:
        for name, value in self._previous.items():
            if value is None:
                self._database.delValue(name)
            else:
                self._database[name] = value
        self._previous.clear()


def constant_name(constants: type, value: int) -> str:
    """The name of a reason in one of petsc4py's classes of constants."""
    return next(
        (name for name, known in vars(constants).items() if name.isupper() and known == value), str(value)
    )
