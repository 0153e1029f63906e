"""What users call each field, and what sets the temperature apart from a species for them."""

from __future__ import annotations

import keyword
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from vempar.errors import InputError
from vempar.expressions import RESERVED_NAMES

VELOCITY, TEMPERATURE = "velocity", "temperature"
SPEED, SHEAR_RATE = "speed", "shear_rate"
OF_FIGURES = ("u", "v", "p", "heat_flux")
"""The variables that only a figure's formula may use."""

# Formulas' other names, and those of the fields, errors and columns beside which a species stands.
_TAKEN = {
    *("t", "T", "e", SPEED, SHEAR_RATE, *OF_FIGURES, "viscosity", "density", "swirl"),
    *(VELOCITY, TEMPERATURE, "pressure", "force", "stress", "pseudostress", "vorticity", "gradient"),
    *(
        "u_high",
        "u_hat",
        "p_hat",
        "sigma_hat",
        "sigma_tilde",
        "stream_function",
        "sigma",
        "sigma_div",
        "u_h1",
    ),
    *("distance", "shear", "heat", "cell", "indicator", "rank"),
}


class Label(NamedTuple):
    """Attributes:
    symbol: a scalar's name in formulas, and in PETSc's options.
    noun: what messages and pictures call it.
    section: that of its data in a case file.
    value_key, flux_key: the keys of its conditions.
    flux_column: the name of its flux in a wall's table.
    probe: its path in a probe's entry of the summary.
    picture, colours: the name of its picture's file, and of its colour map.
    enters_solids: whether it has values in solids too.
    """

    symbol: str
    noun: str
    section: str
    value_key: str
    flux_key: str
    flux_column: str
    probe: tuple[str, ...]
    picture: str
    colours: str
    enters_solids: bool

    @property
    def title(self) -> str:
        return self.noun[0].upper() + self.noun[1:]


def label_of(name: str) -> Label:
    if name == TEMPERATURE:
        return Label("T", name, "heat", name, "heat_flux", "heat_flux", (name,), name, "inferno", True)
    return Label(
        symbol=name,
        noun=f"concentration of {name}",
        section=f"species.{name}",
        value_key=f"concentration.{name}",
        flux_key=f"species_flux.{name}",
        flux_column=f"flux of {name}",
        probe=("concentration", name),
        picture=f"concentration-{name}",
        colours="YlGnBu",
        enters_solids=False,
    )


def enters_solids(name: str) -> bool:
    """For any field's name."""
    return name == TEMPERATURE


def species_in(scalars: Iterable[str]) -> list[str]:
    return [name for name in scalars if name != TEMPERATURE]


def field_of(symbol: str) -> str:
    """The field that a variable of the formulas is taken from."""
    return {"T": TEMPERATURE, SPEED: VELOCITY, SHEAR_RATE: VELOCITY}.get(symbol, symbol)


def check_species_name(name: str) -> None:
    if not name.isidentifier() or name != unicodedata.normalize("NFKC", name) or len(name) > 40:
        raise InputError(
            f"the species {name[:50]!r} has a name that formulas cannot use. Name it with at most 40 plain "
            "letters, digits and '_', starting with a letter."
        )
    if name in _TAKEN or name in RESERVED_NAMES or keyword.iskeyword(name):
        raise InputError(f"the species {name!r} has a name that means something else here. Rename it.")
