"""Follow the leading mode's growth along a sweep, and say where the flow's stability changes."""

from __future__ import annotations

import json
import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from vempar.case.definition import Case
from vempar.case.sweeps.meshes import on_mesh_of
from vempar.case.sweeps.onsets import FOUR_DIGITS, Point, find_onset
from vempar.errors import ConvergenceError, InputError
from vempar.results.figures import Summary
from vempar.results.solution import Solution

# An onset that is less sure than this share of its value gets a warning.
_NOTABLE_DOUBT = 2e-4
# If Newton's method fails over this share of the value, the branch has a gap, and continuation would only
# take long to find another.
_SHORT_STEP = 0.03


class Watch:
    """Attributes:
    searches: what each search found, by the runs that it was made for. A restart need not repeat those.
    """

    def __init__(
        self,
        key: str,
        case_at: Callable[[float], Case],
        solve: Callable[[Case, Solution | None], Solution],
        say: Callable[[str], None],
    ) -> None:
        self._key, self._case_at, self._solve, self._say = key, case_at, solve, say
        self.onsets: list[float] = []
        self.warnings: list[str] = []
        self.searches: dict[str, dict[str, Any]] = {}
        # The last two points of the first branch, the latest run, and whether that is on another branch.
        self._before: Point | None = None
        self._last: Point | None = None
        self._latest: Solution | None = None
        self._has_left = False

    def add(self, value: float | None, case: Case, solution: Solution) -> None:
        """Take in the next run that converged, and search between it and the last. Collective."""
        if value is None or not case.report.stability or (growth := _growth(solution.summary)) is None:
            return
        previous, self._latest, last = self._latest, solution, self._last
        point = self._on_the_first_branch(Point(value, growth, solution), case)
        self._before, self._last = last and replace(last, solution=None), point
        if last is None or last.value == value or last.grows == point.grows:
            return
        if (mark := _mark(case, last.value, last.growth, point.growth)) not in self.searches:
            # If each trial has a mesh of its own, more digits than the accuracy's would be noise.
            has_own_meshes = previous is None or on_mesh_of(case, previous) is None
            tolerance = max(FOUR_DIGITS, (case.report.accuracy or 0) / 3 if has_own_meshes else 0)
            self.searches[mark] = self._between(last, point, tolerance)
        self.onsets += self.searches[mark].get("onsets", [])
        self.warnings += self.searches[mark].get("warnings", [])

    def _on_the_first_branch(self, point: Point, case: Case) -> Point:
        """Past a pitchfork a run may be on a stable branch. A solve from no start tends to find the first."""
        before, last, had_left = self._before, self._last, self._has_left
        self._has_left = False
        if point.grows or (point.solution.summary["stability"]["modes"][0]["frequency"] and not had_left):
            return point
        should_grow = bool(before and last and _should_grow(before, last, point))
        began_coarse = last is None and case.report.accuracy
        if not (should_grow or had_left or began_coarse or case.solver.branch == "stable"):
            return point
        afresh, where = None, f"at {self._key} = {point.value:.12g}"
        if (mark := _mark(case, point.growth)) not in self.searches:
            self._say("onset: solving afresh, in case this flow has left the first branch")
            afresh = self._trial(point.value, replace(point, solution=None))
            self.searches[mark] = {"growth": afresh.growth if afresh else point.growth}
        if (growth := self.searches[mark]["growth"]) > 0:
            self._has_left = True
            if case.solver.branch == "first" and not had_left:
                self.warnings.append(
                    f"{where} the sweep is on a stable branch, beside an unstable one that a solve from no "
                    "start finds. The onsets are those of the latter."
                )
            return afresh or Point(point.value, growth)
        if should_grow and last and point.growth < last.growth:
            self.warnings.append(
                f"{where} the growth has turned back on its way to zero, so the sweep may have passed an "
                "onset onto another branch. Sweep from the stable side, on a finer or a symmetric mesh."
            )
        return point

    def _between(self, last: Point, point: Point, tolerance: float) -> dict[str, Any]:
        self._say(f"onset: searching between {last.value:.12g} and {point.value:.12g}")
        onset = find_onset(last, point, self._trial, tolerance)
        if onset is None:
            warning = (
                f"the stability changes between {self._key} = {last.value:.12g} and {point.value:.12g}, but "
                "no value was found at which the growth is zero. The flow may jump to another branch there. "
                "Sweep that range in smaller steps, in both directions."
            )
            return {"warnings": [warning]}
        value, doubt = onset
        found: dict[str, Any] = {"onsets": [float(f"{value:.6g}")]}
        if doubt > max(_NOTABLE_DOUBT, 2 * tolerance) * max(abs(value), 0.01 * abs(point.value - last.value)):
            found["warnings"] = [
                f"the onset at {self._key} = {value:.4g} is interpolated, and may be off by {doubt:.1g}: the "
                "branch has a gap there, as when the mesh lacks a symmetry of the flow. A finer or a "
                "symmetric mesh narrows it."
            ]
        return found

    def _trial(self, value: float, start: Point) -> Point | None:
        try:
            case = self._trial_case(value, start)
            growth = _growth((solution := self._solve(case, start.solution)).summary)
        except (ConvergenceError, InputError) as error:
            reason = "no convergence" if isinstance(error, ConvergenceError) else error
            self._say(f"  {self._key} = {value:<12.7g} {reason}")
            return None
        if growth is None:
            return None
        self._say(f"  {self._key} = {value:<12.7g} growth {growth:10.3e}")
        return Point(value, growth, solution)

    def _trial_case(self, value: float, start: Point) -> Case:
        assert self._latest is not None
        case = self._case_at(value)
        solver, report = replace(case.solver, branch="first"), replace(case.report, check=False)
        if fixed := on_mesh_of(case, self._latest):
            case = replace(fixed, degree=self._latest.summary["degree"], adapt=None)
            report = replace(report, accuracy=False)
        is_short = start.solution is not None and abs(value - start.value) < _SHORT_STEP * abs(value)
        if is_short and not report.accuracy:
            solver = replace(solver, continuation=False)
        return replace(case, solver=solver, report=report)


def _mark(case: Case, *numbers: float) -> str:
    return f"{zlib.crc32(json.dumps([case.tables, *numbers]).encode()):08x}"


def _growth(run: Summary) -> float | None:
    modes = run.get("stability", {}).get("modes")
    return modes[0]["growth"] if modes else None


def _should_grow(before: Point, last: Point, point: Point) -> bool:
    """Whether three points are stable, though the line through the first two rises past zero by the third."""
    if before.grows or last.grows or point.grows or before.value == last.value:
        return False
    ahead = (point.value - last.value) / (last.value - before.value)
    return ahead > 0 and last.growth + ahead * (last.growth - before.growth) > 0
