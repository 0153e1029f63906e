"""Each matrix by its name, for a batch of cells."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vempar.arrays import Bools, Floats, transpose
from vempar.elements import forms
from vempar.elements.convection import dg_form, g_form
from vempar.elements.solenoidal_space import divergence, solenoidal_projection
from vempar.errors import InputError, unknown_name
from vempar.operators import sampling
from vempar.operators.spaces import PaperSpaces
from vempar.problem.data import Vector

_WANTED = {
    "f": "the force, as in f=(0, '-x * y')",
    "g": "the boundary datum, as in g=(1, 0)",
    "u": "the degrees of freedom of the convecting velocity",
    "kappa2": "the weight κ₂, as in kappa2=0.1",
}


@dataclass(frozen=True)
class Given:
    """The caller's data on one batch: `edges` (n, d) marks ∂K ∩ Γ, and `u` is (n, 2nⱽ)."""

    edges: Bools
    f: Vector | None
    g: Vector | None
    u: Floats | None
    kappa2: float | None


@dataclass(frozen=True)
class Operator:
    """How to build one matrix.

    Attributes:
        axes: what each axis runs over: "H" the unknowns of σ, "V" those of u, "P" polynomial coefficients.
        needs: the data that it depends on.
        scalar: whether the paper defines it for one component, so that kron(I₂, ·) is what gets assembled.
    """

    axes: str
    build: Callable[..., Floats]
    needs: tuple[str, ...] = ()
    scalar: bool = False

    def __call__(self, spaces: PaperSpaces, given: Given) -> Floats:
        return self.build(spaces, *(getattr(given, key) for key in self.needs))


def twice(blocks: Floats) -> Floats:
    """kron(I₂, ·) of each matrix in a stack."""
    zeros = np.zeros_like(blocks)
    return np.block([[blocks, zeros], [zeros, blocks]])


def _by_component(rows: Floats, *components: int) -> Floats:
    """(n, *components, terms, 2nⱽ) from a matrix whose rows and columns have the components interleaved."""
    split = rows.reshape(len(rows), -1, *components, rows.shape[-1] // 2, 2)
    split = np.moveaxis(split, 1, -3).swapaxes(-1, -2)
    return split.reshape(*split.shape[:-2], -1)


PROJECTORS: dict[str, Callable[[PaperSpaces], Floats]] = {
    "P": lambda s: s.stress.projection,
    "M_div": lambda s: s.stress.divergence,
    "R": lambda s: s.velocity.elliptic,
    "P_V": lambda s: s.velocity.value,
    "DP_V": lambda s: s.velocity.gradient,
    "Q": lambda s: _by_component(solenoidal_projection(s.velocity), 2),
    "P_div": lambda s: _by_component(divergence(s.velocity)),
}
"""From unknowns to coefficients in the orthonormal basis, which run along axis −2.

Q and P_div take the unknowns of both components, and the others those of one.
"""


def _projector(name: str, spaces: PaperSpaces) -> Floats:
    """Coefficients in the scaled monomials. A vector's or a tensor's components follow each other."""
    rows = PROJECTORS[name](spaces)
    inverse = np.linalg.inv(spaces.monomials(rows.shape[-2]))
    components = rows.reshape(len(rows), -1, *rows.shape[-2:])
    return (inverse[:, None] @ components).reshape(len(rows), -1, rows.shape[-1])


def _mass(spaces: PaperSpaces) -> Floats:
    """M_mass = ∫ φᵢᴷ φⱼᴷ, (n, m, m)."""
    return spaces.basis.areas[:, None, None] * forms.gram(spaces.monomials(spaces.basis.m))


def _convective(form: Callable[..., Floats], spaces: PaperSpaces, tests: Floats, u: Floats) -> Floats:
    z = u.reshape(len(u), 2, -1) @ transpose(spaces.velocity.value)
    return form(spaces.velocity, tests, z.reshape(len(u), -1))


_ON_BOUNDARY, _WEIGHTED = ("g", "edges"), ("u", "kappa2")
_OPERATORS = {
    "A_dev": Operator("HH", lambda s: forms.a_dev(s.stress)),
    "A_tra": Operator("HH", lambda s: forms.a_tra(s.stress)),
    "A_div": Operator("HH", lambda s: twice(forms.a_div(s.stress))),
    "A_sta": Operator("HH", lambda s: twice(forms.a_sta(s.stress))),
    "a_tra": Operator("H", lambda s: forms.trace_integral(s.stress)),
    "D_gra": Operator("VV", lambda s: twice(forms.d_gra(s.velocity))),
    "D_sta": Operator("VV", lambda s: twice(forms.d_sta(s.velocity))),
    "D_bou": Operator("VV", lambda s, edges: twice(forms.d_bou(s.velocity, edges)), ("edges",)),
    "B": Operator("HV", lambda s: twice(forms.b_coupling(s.stress, s.velocity))),
    "C": Operator("VH", lambda s: forms.c_coupling(s.stress, s.velocity)),
    "b1": Operator("H", lambda s, g, e: forms.b1(s.stress, sampling.datum(s.basis, g, e)), _ON_BOUNDARY),
    "b2": Operator("H", lambda s, f: forms.b2(s.stress, sampling.force(s.basis, f)), ("f",)),
    "b3": Operator("V", lambda s, g, e: forms.b3(s.velocity, sampling.datum(s.basis, g, e)), _ON_BOUNDARY),
    "b4": Operator("V", lambda s, f: forms.b4(s.velocity, sampling.force(s.basis, f)), ("f",)),
    "G1": Operator("HV", lambda s, u: _convective(g_form, s, s.stress.projection, u), ("u",)),
    "G2": Operator("VV", lambda s, u, k: _convective(g_form, s, -k * s.velocity.gradient, u), _WEIGHTED),
    "DG1": Operator("HV", lambda s, u: _convective(dg_form, s, s.stress.projection, u), ("u",)),
    "DG2": Operator("VV", lambda s, u, k: _convective(dg_form, s, -k * s.velocity.gradient, u), _WEIGHTED),
    "P": Operator("PH", lambda s: twice(_projector("P", s))),
    "R": Operator("PV", lambda s: _projector("R", s), scalar=True),
    "P_V": Operator("PV", lambda s: _projector("P_V", s), scalar=True),
    "DP_V": Operator("PV", lambda s: twice(_projector("DP_V", s))),
    "M_div": Operator("PH", lambda s: _projector("M_div", s), scalar=True),
    "M_mass": Operator("PP", _mass, scalar=True),
    "Q": Operator("PV", lambda s: _projector("Q", s)),
    "P_div": Operator("PV", lambda s: _projector("P_div", s)),
}
NAMES = tuple(_OPERATORS)
"""The names that `local` and `assemble` take."""


def find(name: str, **data: object) -> Operator:
    """The operator of this name, if none of the data that it needs is None."""
    if not isinstance(name, str) or name not in _OPERATORS:
        raise unknown_name("operator", name, NAMES)
    for key, value in data.items():
        if value is None and key in _OPERATORS[name].needs:
            raise InputError(f"the operator {name!r} needs {key!r}. Pass {_WANTED[key]}.")
    return _OPERATORS[name]
