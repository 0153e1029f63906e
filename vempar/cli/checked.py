"""What a solve has found of the flow's stability, and what it has not checked at all."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from vempar.cli.console import aligned

# A mode is listed if the search has left less than this share of its growth in doubt.
_ROUGH = 0.1


def stability_in_words(summary: dict[str, Any], with_modes: bool) -> Iterator[str]:
    """An unstable flow has its warning already."""
    if (stability := summary.get("stability")) is None:
        return
    modes = [mode for mode in stability["modes"] if mode["error"] <= _ROUGH * abs(mode["growth"])]
    if with_modes and modes:
        rows = [[str(n), f"{m['growth']:.6g}", f"{m['frequency']:.6g}"] for n, m in enumerate(modes, 1)]
        yield from ("", *aligned([["Least stable modes", "growth", "frequency"], *rows], 1))
    if stability["stable"]:
        sliding = ", though its pattern is free to slide" if stability["neutral"] else ""
        yield from ("", f"The {_subject(summary)} is stable to small disturbances in its plane{sliding}.")
    elif stability["stable"] is None and not any(stability["doubt"] in each for each in summary["warnings"]):
        yield from ("", f"It is not known whether the flow is stable: {stability['doubt']}.")


def unchecked_in_words(summary: dict[str, Any]) -> Iterator[str]:
    unchecked = []
    if "uncertainty" not in summary:
        unchecked.append("how accurate the figures are (--check)")
    if "stability" not in summary and "time" not in summary:
        how = "--stability" if summary["formulation"] != "mixed" else "--stability --formulation solenoidal"
        unchecked.append(f"whether this steady {_subject(summary)} is stable ({how})")
    if unchecked:
        yield from ("", f"Not checked: {', and '.join(unchecked)}.")


def _subject(summary: dict[str, Any]) -> str:
    return "flow" if summary["options"]["viscosity"] else "solution"
