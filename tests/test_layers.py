"""Each layer imports only from those before it, and PETSc and MPI stay where they belong."""

import ast
import graphlib
import re

import pytest
from support import ROOT

LAYERS = [
    "expressions",
    "mesh",
    "elements",
    "parallel",
    "problem",
    "operators",
    "domain",
    "assembly",
    "solvers",
    "formulations",
    "results",
    "run",
    "case",
    "cli",
]
FORBIDDEN = {"mesh": {"expressions"}, "problem": {"mesh", "elements", "parallel"}, "results": {"solvers"}}
LIBRARIES = {"petsc4py": {"solvers", "formulations"}, "mpi4py": {"parallel", "cli"}}


def imports(layer):
    for path in (ROOT / "vempar" / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)


def test_every_subpackage_is_a_layer():
    assert {path.parent.name for path in ROOT.glob("vempar/*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_follow_the_layers(layer):
    later = set(LAYERS[LAYERS.index(layer) + 1 :]) | FORBIDDEN.get(layer, set())
    names = list(imports(layer))
    assert not {name[1] for name in names if name[0] == "vempar" and len(name) > 1} & later
    assert all(layer in LIBRARIES.get(name[0], {layer}) for name in names)


def test_no_modules_import_each_other():
    modules = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in ROOT.glob("vempar/**/*.py")
    }

    def needs(path):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                for alias in node.names:
                    member = f"{node.module}.{alias.name}"
                    yield member if member in modules else node.module

    graphlib.TopologicalSorter({name: set(needs(path)) for name, path in modules.items()}).prepare()


def test_few_files_name_the_temperature():
    """A scalar is wired in by its declaration, so the machinery need not know which it has."""
    paths = [
        p
        for p in ROOT.glob("vempar/**/*.py")
        if p.parts[len(ROOT.parts) + 1] not in ("case", "cli", "problem")
    ]
    assert sum(bool(re.search("temperature|heated", p.read_text("utf-8"), re.I)) for p in paths) <= 12
