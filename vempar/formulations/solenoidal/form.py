"""What an equation is on a batch of cells. The system, the reactions and the results know no more of one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vempar.arrays import Floats
from vempar.assembly.context import Context
from vempar.assembly.jets import Jet
from vempar.domain.piecewise import Piecewise
from vempar.formulations.solenoidal.coefficients import Sampled, Supply, Weight
from vempar.formulations.solenoidal.conditions import Conditions
from vempar.formulations.solenoidal.contact import Contact
from vempar.formulations.solenoidal.local import Local
from vempar.formulations.solenoidal.spaces import Spaces
from vempar.problem.equations import Physics

# Where convection rules, the stabiliser's weight is this times density · speed · diameter.
_UPWIND = 0.1


@dataclass(frozen=True)
class Setting:
    """What the forms on all of a rank's batches share.

    Attributes:
        coefficients: by the equation's name, and then by role. A scalar's "flux" is on the boundary.
        datums: what is taken out of each scalar's unknowns, so that kelvins cost no digits.
        rest: a typical value of each variable of the formulas.
    """

    physics: Physics
    conditions: Conditions
    coefficients: Mapping[str, Mapping[str, Piecewise]]
    datums: Mapping[str, float]
    rest: Mapping[str, float]


class Balance(NamedTuple):
    """An equation −div(flux) + demand = 0 at one iterate, for a field of c components.

    Attributes:
        equations: (n, nⱽ, c) the residual of each unknown, without the pressure and the Dirichlet data.
        flux: (n, 2m, c) the viscous or diffusive flux, with its two directions interleaved.
        demand: (n, m₁, c) all the other terms.
        byproduct: (n, m₁, c) what is stored with the solution; see `byproduct_of`.
        supplied: (e, k + 2) what a given flux brings to each node of the contact's edges.
    """

    equations: Jet
    flux: Floats
    demand: Floats
    byproduct: Floats
    supplied: Floats | float = 0.0


class Form(ABC):
    """One field's equation on n cells. It is written on `Jet`s, so its Jacobian follows by itself."""

    def __init__(self, name: str, cells: Spaces, contact: Contact, setting: Setting) -> None:
        self.name, self.cells, self.contact, self.setting = name, cells, contact, setting
        self.coefficients: list[Sampled] = []

    @abstractmethod
    def balance(self, local: Local) -> Balance: ...

    @abstractmethod
    def mass(self, change: Jet, context: Context) -> Jet:
        """(n, nⱽ, c) the form by which a start is projected onto the constraints."""

    @abstractmethod
    def diagonal(self, context: Context) -> Floats:
        """(n, nⱽ) about the diagonal of the linear terms, which scales the unknowns."""

    def supply(self, role: str, of: str | None = None) -> Supply | None:
        """A term of this equation's data, or of another's; None if it is zero."""
        piecewise = self.setting.coefficients[of or self.name][role]
        if piecewise.vanishes:
            return None
        self.coefficients.append(supply := Supply(piecewise, self.cells, self.setting.rest))
        return supply

    def weight(self, role: str, rows: int) -> Weight:
        """A coefficient that multiplies polynomials of this many rows."""
        self.coefficients.append(
            weight := Weight(self.setting.coefficients[self.name][role], self.cells, self.setting.rest, rows)
        )
        return weight

    def damping(self, diffusivity: Jet | float, inertia: Floats | float, wind: Jet) -> Jet:
        """ν, the weight of S. It follows each cell's own speed, so no outside scale shapes the answer."""
        firm = diffusivity * self.cells.firmness
        return (wind.dot(wind) * (_UPWIND * inertia * self.cells.diameters) ** 2 + firm * firm) ** 0.5

    def diagonal_of(self, stiffness: Floats, diffusivity: Floats | float, reaction: Floats | float) -> Floats:
        """(n, nⱽ) for a stiffness whose diagonal is given, with its stabiliser and a mass term."""
        cells = self.cells
        mass = cells.areas * (cells.projection**2).sum(axis=1, keepdims=True)
        stabiliser = np.diagonal(cells.stabiliser, 0, 1, 2)[:, None]
        weight = diffusivity * cells.firmness + reaction * cells.lumps
        return stiffness + (weight * stabiliser + reaction * mass)[:, 0]
