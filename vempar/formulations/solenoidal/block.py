"""Some of the equations on one batch of cells, as their global system sees them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from vempar.arrays import Bools, Floats, Ints
from vempar.assembly.block import Block, CellJacobian
from vempar.assembly.condensation import Condensation
from vempar.assembly.context import Context
from vempar.assembly.jets import Jet
from vempar.formulations.solenoidal.constraints import Constraints, NodalColumns
from vempar.formulations.solenoidal.form import Balance, Form
from vempar.formulations.solenoidal.local import Local
from vempar.formulations.solenoidal.unknowns import CellUnknowns
from vempar.problem.equations import VELOCITY
from vempar.problem.labels import enters_solids


class Terms(NamedTuple):
    """The equations at some unknowns (n, N): each one's balance, and their `rows` before the constraints."""

    unknowns: Floats
    local: Local
    balances: dict[str, Balance]
    rows: Floats


class SolenoidalBlock(Block):
    boundary_jacobian: Floats
    """(t, N, N) the last one on the contact's cells, before the constraints: the slope of the reactions."""

    def __init__(
        self,
        batch: int,
        forms: Mapping[str, Form],
        weights: Mapping[str, float],
        maps: Mapping[str, Ints],
        slots: Ints,
        in_fluid: Bools,
        typical: Context,
    ) -> None:
        """Args:
        batch: the place of these cells among the rank's batches.
        weights: the factor of each equation, which gives it the size of the others.
        maps: (n, size, c) the local indices of each field's unknowns.
        in_fluid: (n, kept) whether any fluid cell has the unknown.
        typical: a context like those to come.
        """
        first = next(iter(forms.values()))
        self._batch, self._forms, self._maps, self.slots = batch, forms, maps, slots
        self.spaces, self.contact, self.cell_ids = first.cells, first.contact, first.cells.batch.cells
        self.unknowns = own = CellUnknowns(self.spaces, list(forms))
        self.z_shape = len(slots), own.size - own.kept

        self._weights, self._factors = weights, np.ones(own.size)
        for name, columns in own.columns.items():
            self._factors[columns] = weights[name]
        self._diagonal = self._linear_diagonal(typical) * self._factors
        self._scale = np.sqrt(self._diagonal)
        self._constraints = self._make_constraints(first, in_fluid) if len(self.contact.cells) else None
        self._last: Terms | None = None

    def terms(self, x: Floats, z: Floats, context: Context) -> Terms:
        """Those at the last point are kept, since the results are mostly asked for there."""
        unknowns, last = self.physical(x, z), self._last
        if last is None or last.local.context is not context or not np.array_equal(last.unknowns, unknowns):
            local = Local(self.spaces, self._batch, self.unknowns.jets(unknowns), context)
            balances = {name: form.balance(local) for name, form in self._forms.items()}
            rows = self.unknowns.residual({name: b.equations for name, b in balances.items()}, unknowns)
            self._last = last = Terms(unknowns, local, balances, rows)
        return last

    def physical(self, x: Floats, z: Floats) -> Floats:
        """(n, N) the unknowns without their scale."""
        return np.concatenate([x, z], axis=1) / self._scale

    def diagonal(self) -> Floats:
        return self._diagonal[:, : self.unknowns.kept]

    def rescale(self, scale: Floats) -> None:
        self._scale[:, : self.unknowns.kept] = scale

    def residual(self, x: Floats, z: Floats, context: Context) -> tuple[Floats, Floats]:
        if context.projection:
            unknowns = self.physical(x, z)
            rows = self.unknowns.residual(self._equations(self.unknowns.jets(unknowns), context), unknowns)
        else:
            terms = self.terms(x, z, context)
            unknowns, rows = terms.unknowns, terms.rows * self._factors
        if self._constraints:
            self._constraints.change_residual(rows, unknowns, context)
        rows /= self._scale
        return rows[:, : self.unknowns.kept], rows[:, self.unknowns.kept :]

    def linearise(self, x: Floats, z: Floats, context: Context) -> CellJacobian:
        own = self.unknowns
        jacobian = own.jacobian(self._equations(own.jets(self.physical(x, z), slopes=True), context))
        compliance = self._compliance(jacobian) if own.has_flow else None
        if self._constraints:
            self.boundary_jacobian = jacobian[self.contact.cells]
            self._constraints.change_jacobian(jacobian)
        jacobian *= np.einsum("ni,nj->nij", 1 / self._scale, 1 / self._scale)
        return CellJacobian(*Condensation.of(jacobian, own.kept), compliance)

    def z_of(self, values: Floats) -> Floats:
        own = self.unknowns.own({name: values[self._maps[name]] for name in self._forms})
        return own * self._scale[:, self.unknowns.kept :]

    def _equations(self, jets: Mapping[str, Jet], context: Context) -> dict[str, Jet]:
        """Each one with its weight."""
        local, found = Local(self.spaces, self._batch, jets, context), {}
        for name, form in self._forms.items():
            equations = (
                form.mass(local.rates[name], context) if context.projection else form.balance(local).equations
            )
            found[name] = equations if self._weights[name] == 1 else equations * self._weights[name]
        return found

    def _compliance(self, jacobian: Floats) -> Floats:
        own, pressure = self.unknowns, self.unknowns.outer["pressure"].start
        stiffness = np.abs(np.diagonal(jacobian, axis1=1, axis2=2)[:, own.outer[VELOCITY]]).mean(axis=1)
        compliance = np.zeros(self.slots.shape)
        compliance[:, pressure] = (own.fluxes**2).sum(axis=1) / (stiffness * self._scale[:, pressure] ** 2)
        return compliance * ~self.contact.solid[:, None]

    def _linear_diagonal(self, typical: Context) -> Floats:
        own, on_edges = self.unknowns, self.spaces.on_edges
        sizes = np.empty((self.spaces.basis.count, own.size))
        for name, form in self._forms.items():
            diagonal = form.diagonal(typical)
            if name == VELOCITY:
                sizes[:, own.outer[name]] = outer = diagonal[:, :on_edges].repeat(2, axis=1)
                sizes[:, own.inner[name]] = diagonal[:, on_edges:].mean(axis=1, keepdims=True)
                sizes[:, own.outer["pressure"].start] = (own.fluxes**2 / outer).sum(axis=1)
            else:
                sizes[:, own.columns[name]] = diagonal
        return sizes

    def _make_constraints(self, form: Form, in_fluid: Bools) -> Constraints:
        spaces, own, cells = self.spaces, self.unknowns, self.contact.cells
        fields, absent = {}, np.repeat(self.contact.solid[cells, None], own.size, axis=1)
        for name, jet in own.jets(np.zeros(self._scale.shape), slopes=True).items():
            slope = np.asarray(jet.slope)[cells].reshape(len(cells), -1, own.size)
            projection = spaces.solenoidal if name == VELOCITY else spaces.projection
            values = np.arange(own.size)[own.outer[name]].reshape(spaces.on_edges, -1)
            fields[name] = NodalColumns(values, projection[cells] @ slope)
            absent[:, own.columns[name]] &= not enters_solids(name)
        frozen = absent & ~np.pad(in_fluid[cells], ((0, 0), (0, own.size - own.kept)))
        return Constraints(
            self.contact, form.setting.conditions, fields, self._diagonal[cells], absent, frozen
        )
