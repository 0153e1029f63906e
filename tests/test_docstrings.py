"""The examples in the docstrings give what they show, after `import vempar`."""

import doctest
import importlib
import operator

import pytest
from support import ROOT

import vempar

MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(ROOT.glob("vempar/**/*.py"))
    if ">>> " in path.read_text("utf-8")
]
MAIN_NAMES = (
    "solve read_case load Heat Time mesh.from_shapes mesh.from_cells mesh.refine mesh.read "
    "operators.CellOperators operators.MeshOperators"
)


@pytest.mark.parametrize("name", MODULES)
def test_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(
        importlib.import_module(name), globs={"vempar": vempar}, verbose=False
    )
    assert attempted and not failed


def test_the_main_names_have_an_example():
    assert not [
        name for name in MAIN_NAMES.split() if ">>> " not in operator.attrgetter(name)(vempar).__doc__
    ]
