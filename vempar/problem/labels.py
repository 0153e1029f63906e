"""What users call each scalar field, and what sets it apart for them."""

from __future__ import annotations

from typing import NamedTuple

TEMPERATURE = "temperature"


class Label(NamedTuple):
    """Attributes:
    symbol: its name in formulas, and in PETSc's options.
    noun: what messages and pictures call it.
    value_key: the key of its Dirichlet data.
    probe: its path in a probe's entry of the summary.
    picture, colours: the name of its picture's file, and of its colour map.
    enters_solids: whether it has values in solids too.
    """

    symbol: str
    noun: str
    value_key: str
    probe: tuple[str, ...]
    picture: str
    colours: str
    enters_solids: bool

    @property
    def title(self) -> str:
        return self.noun[0].upper() + self.noun[1:]


def label_of(name: str) -> Label:
    return Label("T", name, name, (name,), name, "inferno", enters_solids=True)


def enters_solids(name: str) -> bool:
    """For any field's name."""
    return name == TEMPERATURE
