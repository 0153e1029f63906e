"""A case's constants, and the values that are written with them."""

from __future__ import annotations

import keyword
import re
import unicodedata
from collections.abc import Collection, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from vempar import checks
from vempar.case.text import DECIMAL_COMMA, Table
from vempar.errors import InputError
from vempar.expressions import RESERVED_NAMES, Expression, Interpolant, constant, parse, variable
from vempar.problem.data import refuse_solution
from vempar.problem.labels import OF_FIGURES, SHEAR_RATE, SPEED, check_species_name

MAX_CONSTANTS = 1000

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")


def _normalised(text: str) -> str:
    """As Python reads names, so that the micro sign and the Greek mu are one."""
    return unicodedata.normalize("NFKC", text)


class Scope:
    """The names that formulas may use, in any order: [constants], [tables], `viscosity` and `density`.

    Each method turns the value of `key` into what the API takes, and names the key if it cannot.
    """

    def __init__(
        self,
        constants: Table,
        viscosity: Any,
        density: Any,
        tables: Mapping[str, Interpolant],
        species: Collection[str],
    ) -> None:
        if len(constants) > MAX_CONSTANTS:
            raise InputError(f"[constants] is over the limit of {MAX_CONSTANTS} names. Remove some.")
        definitions = {"viscosity": ("fluid.viscosity", viscosity), "density": ("fluid.density", density)}
        for name, value in constants.items():
            _check_name("constant", name, taken=_normalised(name) in definitions)
            definitions[_normalised(name)] = f"constants.{name}", value
        for name in tables:
            if _normalised(name) in definitions:
                raise InputError(f"the table {name!r} has the name of a constant. Rename it.")
            _check_name("table", name, taken=False)
        self._tables = {_normalised(name): table for name, table in tables.items()}
        self._used: set[str] = set()
        for name in species:
            check_species_name(name)
            if name in definitions or name in self._tables:
                raise InputError(
                    f"the species {name!r} has the name of a constant or a table. Rename one of them."
                )
        # A constant of the same name takes a variable's place.
        solution = (name for name in ("T", SPEED, SHEAR_RATE, *species) if name not in self._tables)
        self._names = {name: variable(name) for name in solution}
        for name in _in_dependency_order(definitions):
            key, value = definitions[name]
            try:
                self._names[name] = self.law(key, value)
            except InputError:
                # Once more with all the names, so that a misspelt one gets the right suggestion.
                self._names = {**dict.fromkeys(definitions, constant(1)), **self._names}
                self.law(key, value)
                raise

    def is_used(self, name: str) -> bool:
        """Whether any formula so far has this name in it."""
        return _normalised(name) in self._used

    def formula(self, key: str, value: Any, **variables: Expression) -> Expression:
        """In x, y and t."""
        refuse_solution(key, formula := self.law(key, value, **variables))
        return formula

    def measured(self, key: str, value: Any, figures: Collection[str] = ()) -> Expression:
        """A figure's formula, which may also use these other figures."""
        free = [name for name in (*OF_FIGURES, *figures) if name not in (*self._names, *self._tables)]
        return self.law(key, value, **{name: variable(name) for name in free})

    def by_species(self, key: str, value: Any) -> dict[str, Expression]:
        if not isinstance(value, dict):
            raise checks.refusal(key, "a table with a value for each species, as in { dye = 1 }", value)
        return {name: self.law(f"{key}.{name}", member) for name, member in value.items()}

    def laws(self, key: str, value: Any) -> list[Expression]:
        return [self.law(key, member) for member in _members(key, value, 2)]

    def law(self, key: str, value: Any, /, **variables: Expression) -> Expression:
        """A formula that may also use the solution."""
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise checks.refusal(key, "a number, or a formula in quotes", value)
        if not isinstance(value, str):
            return constant(value)
        self._used |= _names_in(value)
        try:
            return parse(value, self._names | variables, self._tables)
        except InputError as error:
            has_comma = re.search(r"\d,\d", value) and "unknown" not in str(error)
            raise InputError(f"{key!r}: {error}{f' {DECIMAL_COMMA}' if has_comma else ''}") from None

    def vector(self, key: str, value: Any) -> list[Expression]:
        return [self.formula(key, member) for member in _members(key, value, 2)]

    def number(self, key: str, value: Any) -> float:
        number = self.formula(key, value).value
        if number is None:
            raise checks.refusal(key, "one number, with no x, y or t in it", value)
        return number

    def whole(self, key: str, value: Any) -> Any:
        """An int if the number is whole, as 1e6 is. The API refuses any other, and gives the range."""
        number = self.number(key, value)
        return int(number) if number.is_integer() else number

    def numbers(self, key: str, value: Any, count: int) -> tuple[float, ...]:
        return tuple(self.number(key, member) for member in _members(key, value, count))


def _members(key: str, value: Any, count: int) -> tuple[Any, ...]:
    try:
        return checks.items(key, value, count)
    except InputError as error:
        if isinstance(value, list) and len(value) > count:
            raise InputError(f"{error} {DECIMAL_COMMA}") from None
        raise


def _check_name(kind: str, name: str, taken: bool) -> None:
    if not name.isidentifier():
        raise InputError(
            f"the {kind} {name!r} has a name that formulas cannot use. "
            "Name it with letters, digits and '_', starting with a letter."
        )
    if taken or keyword.iskeyword(name) or _normalised(name) in RESERVED_NAMES:
        mend = f"Set 'fluid.{name}', which formulas may use by this name" if name.isascii() and taken else ""
        raise InputError(f"the {kind} {name!r} has a reserved name. {mend or 'Rename it'}.")


def _names_in(value: Any) -> set[str]:
    return set(map(_normalised, _NAME.findall(value))) if isinstance(value, str) else set()


def _in_dependency_order(definitions: dict[str, tuple[str, Any]]) -> list[str]:
    # Sorted, because sets differ between ranks, and all must meet the same error first.
    needs = {name: sorted(_names_in(value) & definitions.keys()) for name, (_, value) in definitions.items()}
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        raise InputError(
            f"{definitions[cycle[0]][0]!r} is defined by itself, in the cycle {' -> '.join(cycle[:20])}. "
            "Give one of these a value of its own."
        ) from None
