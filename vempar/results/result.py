"""A solution with all that its checkpoint holds, and the files that it makes. Users get a `Solution`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from vempar.arrays import Floats
from vempar.files import file_name
from vempar.results import walls
from vempar.results.checkpoint import FINISHED
from vempar.results.fields import Fields
from vempar.results.figures import Figures
from vempar.results.frames import HISTORY
from vempar.results.output import Output
from vempar.results.pictures import pictures
from vempar.results.report import Report
from vempar.results.views import choose_views
from vempar.results.vtu import vtu_text


@dataclass
class Result:
    """`cell_errors` has, by field, the gradient's error on each of the rank's cells. It is not saved."""

    fields: Fields
    record: dict[str, Any]
    arrays: dict[str, Any]
    report: Report
    past: Sequence[Floats] = ()
    cell_errors: dict[str, Floats] = field(default_factory=dict)

    @property
    def summary(self) -> dict[str, Any]:
        return self.record.setdefault("summary", {})

    def stage_fields(self, output: Output) -> None:
        fields, arrays = self.fields, self.arrays
        cell_data = {name.removeprefix("cell_"): arrays[name] for name in arrays if name.startswith("cell_")}
        output.text("solution.vtu", vtu_text(fields, cell_data, self.report.subdivide))
        for name, line in self.report.lines.items():
            output.line(name, line, fields)
        for index, name in enumerate(self.summary.get("walls", {})):
            table = arrays[f"wall_{index}"]
            output.table(
                f"wall-{file_name(name)}.csv", walls.columns_of(table, fields.state.meaning.scalars), table
            )
        if "history" in arrays:
            output.table(HISTORY, self.record["clock"]["columns"], arrays["history"])
        if self.report.pictures:
            output.pictures(pictures(fields, self.record, arrays, choose_views(fields, self.record, None)))
            if "accuracy" in self.summary:
                output.pictures([("accuracy.png", self._draw_settling)])

    def stage_record(self, output: Output) -> None:
        self.record["files"] = list(dict.fromkeys([*self.record.get("files", ()), *output.names]))
        self.stage_checkpoint(output, FINISHED)
        output.json("summary.json", self.summary)

    def stage_checkpoint(self, output: Output, name: str) -> None:
        output.checkpoint(name, self.fields.mesh, self.fields.state, self.record, self.arrays, self.past)

    def _draw_settling(self, path: Path) -> None:
        from vempar.results.drawing.page import save
        from vempar.results.drawing.settling import Course, settling_figure

        meaning, courses = self.fields.state.meaning, {}
        figures = Figures(self.report, meaning.scalars, meaning.flows)
        rounds = [each for each in self.summary["adaptation"] if _has_uncertainties(each, figures)]
        for figure in figures:
            values = np.array([np.ravel(figure.of(each)) for each in rounds])
            spreads = np.array([np.ravel(figure.of(each["uncertainty"])) for each in rounds])
            suffixes = [", x", ", y"] if values.shape[1] == 2 else [""]
            for suffix, *course in zip(suffixes, values.T, spreads.T, strict=True):
                courses[figure.name.removeprefix("the ") + suffix] = Course(*course)
        unknowns, reached = ([each[key] for each in rounds] for key in ("unknowns", "reached"))
        save(settling_figure(unknowns, courses, reached, self.summary["accuracy"]["asked"]), path)


def _has_uncertainties(entry: dict[str, Any], figures: Figures) -> bool:
    """The rounds before a restart may have had other figures, or no accuracy."""
    try:
        for figure in figures:
            figure.of(entry["uncertainty"])
    except LookupError:
        return False
    return True
