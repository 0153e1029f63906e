"""The momentum equation on a batch of cells, without the pressure and the boundary:

μ (∇Ru, ∇Rv) + ν S(u, v) + (ρ (P∇u) Qu − f, Qv) + m(α u + ρ ∂u/∂t, v),
m(u, v) = (Qu, Qv) + |K| / n · S(u, v).
"""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats
from vempar.assembly.context import Context
from vempar.assembly.jets import Jet, product
from vempar.formulations.solenoidal.contact import Contact
from vempar.formulations.solenoidal.form import Balance, Form, Setting
from vempar.formulations.solenoidal.local import Local
from vempar.formulations.solenoidal.spaces import Spaces

# On a long cell, Q turns a small wiggle of the velocity across it into a large one along it, which S does not
# see. So Qu − Pu is damped too, with this times the weight of S.
_EXCESS = 10.0
# The drag scales the unknowns, so a start's projection is singular unless its mass has this share of it.
_LEAST_MASS = 1e-6


class Momentum(Form):
    def __init__(self, name: str, cells: Spaces, contact: Contact, setting: Setting) -> None:
        super().__init__(name, cells, contact, setting)
        self._force, self._drag = self.supply("force"), self.weight("drag", cells.basis.m1)
        self._buoyancy = {s: lift for s in setting.physics.scalars if (lift := self.supply("buoyancy", of=s))}

    def balance(self, local: Local) -> Balance:
        cells, physics, u, wind = self.cells, self.setting.physics, local.unknowns[self.name], local.wind
        mu, rho, inertia = physics.viscosity, physics.density, local.convection * physics.inertia

        body = self._force(local) if self._force else Jet(np.zeros_like(wind.value))
        damping = self.damping(mu, inertia, wind) if inertia else mu * cells.firmness
        damped = u * damping
        if not self._drag.piecewise.vanishes:
            resistance, drag = self._drag.times(wind, local)
            body -= resistance
            damped += u * (drag * cells.lumps)
        if rate := local.rates.get(self.name):
            body -= rho * cells.Q(rate)
            damped += rate * (rho * cells.lumps)
        for name, buoyancy in self._buoyancy.items():
            neutral = physics.equations[name].reference - self.setting.datums[name]
            excess = cells.projection @ local.unknowns[name] - neutral * np.eye(cells.basis.m1, 1)
            body += product(cells.basis, excess, buoyancy(local))

        gradient = cells.gradient @ (u if inertia else Jet(u.value))
        demand = product(cells.basis, inertia * wind, gradient) - body if inertia else body * -1.0
        equations = cells.stiffness @ (mu * u) + cells.stabiliser @ damped + cells.against_Q(demand)
        if cells.stretch.any():
            equations += cells.against_excess(cells.excess(u) * (damping * (_EXCESS * cells.stretch)))
        return Balance(equations, mu * gradient.value, demand.value, byproduct=body.value)

    def mass(self, change: Jet, context: Context) -> Jet:
        drag = self._drag.at(context.time)[:, :1, :1]
        cells = self.cells
        change = change * np.maximum(self.setting.physics.density, _LEAST_MASS * drag / context.rate)
        return cells.against_Q(cells.Q(change)) + cells.stabiliser @ (change * cells.lumps)

    def diagonal(self, context: Context) -> Floats:
        physics, drag = self.setting.physics, self._drag.at(context.time)[:, :1, :1]
        stiffness = physics.viscosity * np.diagonal(self.cells.stiffness, 0, 1, 2)
        return self.diagonal_of(stiffness, physics.viscosity, drag + physics.density * context.rate)
