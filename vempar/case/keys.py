"""The sections and keys that a case may have."""

from __future__ import annotations

from typing import Any

from vempar import checks
from vempar.case.meshing import MESH_KEYS
from vempar.case.shapes import SHAPE_KEYS
from vempar.case.text import Table
from vempar.errors import InputError, unknown_name

PETSC_PREFIXES = ("snes_", "ksp_", "pc_", "mat_", "fieldsplit_")

FLOW_CONDITIONS = ("velocity", "traction", "slip", "pressure", "inflow", "periodic")
THERMAL_CONDITIONS = ("temperature", "heat_flux")
SPECIES_CONDITIONS = ("concentration", "species_flux")

# Keys that other programs have, and whose nearest spelling here would mislead.
_EXPECTED = {
    "gravity": "Give it as 'fluid.force', per unit volume, or as 'heat.buoyancy'.",
    "rotation": 'A wall that turns about (a, b) has velocity = ["-omega * (y - b)", "omega * (x - a)"].',
}

# "*" stands for a name that the user chooses. A table that is not listed takes any key.
KEYS = {
    "": (
        *("constants", "mesh", "shape", "fluid", "heat", "species", "time", "scheme", "boundary", "region"),
        *("exact", "tables", "solver", "adapt", "report"),
    ),
    "mesh": MESH_KEYS,
    "shape.*": SHAPE_KEYS,
    "fluid": ("viscosity", "density", "force", "drag", "convection"),
    "heat": ("conductivity", "capacity", "source", "buoyancy", "reference", "initial"),
    "species.*": ("diffusivity", "source", "buoyancy", "reference", "initial"),
    "time": ("end", "step", "tolerance", "initial", "every"),
    "scheme": ("degree", "formulation", "weights", "kappa", "length", "speed"),
    "boundary.*": (*FLOW_CONDITIONS, *THERMAL_CONDITIONS, *SPECIES_CONDITIONS, "where", "curve"),
    "region.*": (
        *("where", "drag", "force", "solid"),
        *("conductivity", "capacity", "source", "diffusivity", "species_source"),
    ),
    "exact": ("velocity", "pressure", "temperature", "concentration"),
    "solver": ("method", "condense", "max_steps", "tolerance", "continuation", "engine", "branch", "petsc"),
    "adapt": ("steps", "tolerance", "max_unknowns", "fraction"),
    "report": (
        *("forces", "fluxes", "torques", "centre", "pressures", "heat_flows", "walls", "probes", "lines"),
        *("species_flows", "figures", "check", "accuracy", "stability", "since", "subdivide", "pictures"),
    ),
    "report.figures.*": ("bulk", "mean", "integral", "max", "min", "formula", "over"),
    "report.lines.*": ("start", "end", "points"),
}
_TABLES = {
    *KEYS,
    "constants",
    "tables",
    "shape",
    "boundary",
    "region",
    "species",
    "solver.petsc",
    "report.lines",
    "report.figures",
}


def check_keys(table: Any, path: str = "", pattern: str = "") -> None:
    """Refuse unknown sections and keys, and a value in the place of a table."""
    if not isinstance(table, dict):
        example = pattern.replace("*", "NAME")
        raise checks.refusal(path, f"a section, headed [{example}]", table)
    for name, value in table.items():
        if pattern in KEYS and name not in KEYS[pattern]:
            raise _unknown(name, path, KEYS[pattern])
        inner = f"{pattern}.*" if f"{pattern}.*" in KEYS else f"{pattern}.{name}".lstrip(".")
        if inner in _TABLES:
            check_keys(value, f"{path}.{name}".lstrip("."), inner)


def _unknown(name: str, path: str, known: tuple[str, ...]) -> InputError:
    if name in _EXPECTED:
        return InputError(f"there is no key {name!r}. {_EXPECTED[name]}")
    error = unknown_name(f"[{path}] key" if path else "section", name, known)
    homes = [f"[{home.replace('*', 'NAME')}]" for home, keys in KEYS.items() if home and name in keys]
    if homes:
        place = f"in [{path}]" if path else "outside a section"
        return InputError(f"the key {name!r} cannot stand {place}. Move it to {' or '.join(homes)}.")
    return error


def gather_petsc_options(tables: Table) -> None:
    """Move the PETSc options that stand in [solver] itself to [solver.petsc], and drop their dashes."""
    solver = tables.get("solver")
    if not isinstance(solver, dict) or not isinstance(solver.get("petsc", {}), dict):
        return
    loose = {name: solver.pop(name) for name in list(solver) if name.lstrip("-").startswith(PETSC_PREFIXES)}
    options = [*solver.get("petsc", {}).items(), *loose.items()]
    if options:
        solver["petsc"] = {name.lstrip("-"): value for name, value in options}


def required(table: Table, path: str, name: str, example: str) -> Any:
    if name not in table:
        raise InputError(
            f"the case lacks '{path}.{name}'. Under [{path}], add for example {name} = {example}"
        )
    return table[name]
