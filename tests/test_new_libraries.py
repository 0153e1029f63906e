"""What the newest libraries refuse, and older ones let pass. `make test-wheel` has the newest themselves."""

import json
import warnings

import numpy as np

from vempar.cli import main

LID = """
mesh.source = "quads:2"
fluid.viscosity = 1
boundary.top.velocity = [1, 0]
boundary.rest.velocity = [0, 0]
"""


def test_a_check_takes_no_numpy_truth_value_for_a_count(tmp_path, monkeypatch, capsys):
    """Since NumPy 2.3 a count is a NumPy integer, and its comparisons are no index. Before, that warned."""
    count_nonzero = np.count_nonzero
    monkeypatch.setattr(np, "count_nonzero", lambda *given, **more: np.intp(count_nonzero(*given, **more)))
    (tmp_path / "case.toml").write_text(f'{LID}report = {{ forces = ["top"], pictures = false }}')
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("error", DeprecationWarning)
        assert main(["solve", "case.toml", "--check", "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["forces"]["top"][0] < 0 < summary["uncertainty"]["forces"]["top"][0]
