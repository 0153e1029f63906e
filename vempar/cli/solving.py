"""What the commands that solve have in common."""

from __future__ import annotations

from argparse import Namespace

from vempar.problem.labels import label_of

_ERROR_MEANINGS = {
    "sigma": "pseudostress, L2",
    "u": "velocity, L2",
    "u_h1": "velocity, broken H1",
    "p": "pressure, L2",
    "sigma_div": "postprocessed pseudostress, broken H(div)",
    "u_high": "velocity of one degree more, L2",
}


def error_meaning(name: str) -> str:
    return _ERROR_MEANINGS.get(name) or f"{label_of(name).noun}, L2"


def case_overrides(options: Namespace, **keys: object) -> list[str]:
    """The --set words, then the options that stand for keys. `scheme_degree=2` sets scheme.degree."""
    keys |= {
        "scheme_formulation": options.formulation,
        "solver_method": options.solver,
        "solver_engine": options.engine,
        "solver_condense": "false" if options.no_condense else None,
    }
    named = [f"{key.replace('_', '.', 1)}={value}" for key, value in keys.items() if value is not None]
    return [*options.set, *named]


def solve_overrides(options: Namespace) -> list[str]:
    """For a command that has all the options of `solve`."""
    return case_overrides(
        options,
        scheme_degree=options.degree,
        adapt_steps=options.adapt,
        report_check="true" if options.check else None,
        report_accuracy=options.accuracy,
        report_stability="true" if options.stability else None,
    )
