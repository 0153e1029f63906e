"""The rows of a convergence study, as a table on the screen and as files."""

from __future__ import annotations

import csv
import io
import math
import re
from pathlib import Path
from typing import Any

from vempar.cli.console import aligned
from vempar.cli.solving import error_meaning
from vempar.files import Staging, write_errors
from vempar.mesh.generate.source import generator_name
from vempar.run.strict_json import json_text

Row = dict[str, Any]

_LATEX_SYMBOLS = {
    "sigma": r"\sigma",
    "u": "u",
    "u_h1": r"\widehat{u}",
    "p": "p",
    "sigma_div": r"\widetilde{\sigma}",
    "u_high": r"u_{\mathrm{high}}",
    "temperature": "T",
}
_COLUMNS = ("degree", "cells", "h", "unknowns", "newton_steps")


class Study:
    """Summaries, each with its `mesh`, and its `rates` against the last row of its series."""

    def __init__(self, case: str) -> None:
        self._case = case
        self.rows: list[Row] = []
        self._series: dict[str, list[Row]] = {}
        self._errors: dict[str, str] = {}

    def add(self, source: str, summary: Row) -> None:
        series = self._series.setdefault(f"k = {summary['degree']}, {generator_name(source) or 'files'}", [])
        self._errors = {name: error_meaning(name) for name in summary["errors"]}
        rates = {name: _rate(series[-1], summary, name) if series else None for name in self._errors}
        series.append({"mesh": source, **summary, "rates": rates})
        self.rows.append(series[-1])

    def record(self, converged: bool) -> dict[str, Any]:
        return {"case": self._case, "converged": converged, "rows": self.rows}

    def table(self) -> list[str]:
        header = ["mesh", "k", "h", "N", *(word for name in self._errors for word in (name, "rate"))]
        return aligned([header, *([row["mesh"], *_rounded(row, "-")] for row in self.rows)])

    def write(self, folder: Path, converged: bool) -> list[Path]:
        """Write convergence.csv, .tex, .json and .png, all or none."""
        from vempar.results.drawing.rates import rates_figure

        texts = {"csv": self._csv(), "tex": self._latex(), "json": json_text(self.record(converged))}
        paths = [folder / f"convergence.{extension}" for extension in (*texts, "png")]
        staging = Staging()
        try:
            with write_errors(folder):
                for path, text in zip(paths, texts.values(), strict=False):
                    staging.path(path).write_bytes(text.encode(errors="backslashreplace"))
                rates_figure(self._series, self._errors).savefig(staging.path(paths[-1]))
                staging.commit()
        finally:
            staging.discard()
        return paths

    def _csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(["mesh", *_COLUMNS, *(word for e in self._errors for word in (e, f"{e}_rate"))])
        for row in self.rows:
            # A spreadsheet would run a file name that starts like a formula.
            mesh = re.sub(r"^(?=[-=+@\s])", "./", row["mesh"])
            errors = [row[kind][name] for name in self._errors for kind in ("errors", "rates")]
            writer.writerow([mesh, *(row[column] for column in _COLUMNS), *errors])
        return text.getvalue()

    def _latex(self) -> str:
        errors = [
            f"${kind}({_LATEX_SYMBOLS.get(name) or _in_latex(name)})$"
            for name in self._errors
            for kind in "er"
        ]
        header = ["mesh", "$k$", "$h$", "$N$", *errors]
        lines = [rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}", r"\hline", " & ".join(header) + r" \\"]
        for series in self._series.values():
            lines.append(r"\hline")
            lines += [" & ".join([_in_latex(row["mesh"]), *_rounded(row, "--")]) + r" \\" for row in series]
        return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


def _rate(before: Row, after: Row, name: str) -> float | None:
    """The paper's log(e / e') / log(h / h'), where it has a meaning."""
    errors = before["errors"][name], after["errors"][name]
    if not min(errors) > 0 or math.isclose(before["h"], after["h"]):
        return None
    return math.log(errors[0] / errors[1]) / math.log(before["h"] / after["h"])


def _rounded(row: Row, no_rate: str) -> list[str]:
    cells = [str(row["degree"]), f"{row['h']:#.4g}", str(row["unknowns"])]
    for name, rate in row["rates"].items():
        cells += [f"{row['errors'][name]:.2e}", no_rate if rate is None else f"{rate:.2f}"]
    return cells


def _in_latex(name: str) -> str:
    """In the typewriter font, where every ASCII sign stands at its own code."""
    printable = "".join(character if character.isprintable() else "?" for character in name)
    return r"\texttt{" + re.sub(r"[\\{}$&#^_%~]", lambda sign: rf"\symbol{{{ord(sign[0])}}}", printable) + "}"
