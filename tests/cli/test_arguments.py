"""Which words are vempar's and which are PETSc's."""

import pytest

from vempar.cli.arguments import parse_arguments
from vempar.cli.parser import Answer
from vempar.errors import InputError


@pytest.mark.parametrize(
    ("line", "case", "petsc"),
    [
        ("", "kovasznay", ""),
        ("--degree 2 -help", "kovasznay", "-help"),
        (
            "-ksp_view solve -snes_monitor cavity -options_left",
            "cavity",
            "-ksp_view -snes_monitor -options_left",
        ),
        ("--json solve -ksp_view A.TOML", "A.TOML", "-ksp_view"),
        ("solve -mat_mumps_icntl_14 40 mine --quiet", "mine", "-mat_mumps_icntl_14 40"),
        ("solve lshape -snes_max_funcs -1 -pc_shift -1e-3", "lshape", "-snes_max_funcs -1 -pc_shift -1e-3"),
        ("-ksp_type=gmres -log_view :log.txt --json", "kovasznay", "-ksp_type gmres -log_view :log.txt"),
        ("--output mesh", "kovasznay", ""),
        ("--output solve solve -snes_monitor --quiet mine", "mine", "-snes_monitor"),
        ("solve -ksp_type=gmres mine -pc_type mesh", "mine", "-ksp_type gmres -pc_type mesh"),
        ("solve --output solve -- -odd.toml", "-odd.toml", ""),
    ],
)
def test_petsc_options_may_stand_anywhere(line, case, petsc):
    options = parse_arguments(line.split())
    assert (options.command, options.case, options.petsc) == ("solve", case, petsc.split())


def test_negative_values_stay_with_their_option():
    options = parse_arguments(["mesh", "--box", "-1e-3", "1", "-.5", "2", "quads:2"])
    assert (options.source, options.box) == ("quads:2", "-1e-3,1,-.5,2")


@pytest.mark.parametrize(
    ("line", "zoom"),
    [
        ("plot --zoom -1e-3 1 -.5 2 2024", "-1e-3,1,-.5,2"),
        ("plot --zoom -1,1,0,2 2024", "-1,1,0,2"),
        ("plot 2024 --zoom=-1,1,0,2", "-1,1,0,2"),
        ("--zoom cylinder plot 2024", "cylinder"),
    ],
)
def test_a_zoom_is_four_numbers_or_one_word(line, zoom):
    options = parse_arguments(line.split())
    assert (options.result, options.zoom) == ("2024", zoom)


@pytest.mark.parametrize(
    ("line", "start"),
    [
        ("-h", "vempar: 2D"),
        ("help", "vempar: 2D"),
        ("help mesh", "usage: vempar mesh"),
        ("solve -log_view -h", "usage: vempar solve"),
        ("convergence --help", "usage: vempar convergence"),
    ],
)
def test_help_needs_no_other_argument(line, start):
    with pytest.raises(Answer, match=f"^{start}"):
        parse_arguments(line.split())


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("slove cavity", "Did you mean 'solve'"),
        ("cavity", "vempar solve cavity"),
        ("--degre 2", "Did you mean '--degree'"),
        ("solve cavity --deg 2", "'--deg'"),
        ("solve cavity --dual", "option of 'vempar solve' '--dual'"),
        ("-degree 2", "write '--degree'"),
        ("--snes_monitor", "write '-snes_monitor'"),
        ("-n 4", "mpirun -n"),
        ("-o out", "unknown option '-o'"),
        ("--degree two", "'two'"),
        ("--output --json", "--output: expected one argument"),
        ("--output=", "--output: the value is empty"),
        ("solve", "CASE"),
        ("solve cavity lshape", "lshape"),
        ("convergence kovasznay", "--mesh"),
        ("mesh quads:2 -log_view", "'-log_view' would go to PETSc"),
    ],
)
def test_slips_get_a_hint(line, words):
    with pytest.raises(InputError, match=words):
        parse_arguments(line.split())


def test_a_flag_never_swallows_a_case_file(tmp_path):
    (tmp_path / "case.txt").touch()
    for command in ([], ["solve"]):
        with pytest.raises(InputError, match="as the value of '-snes_monitor'"):
            parse_arguments([*command, "-snes_monitor", str(tmp_path / "case.txt")])
    assert parse_arguments(["-options_file", str(tmp_path / "case.txt")]).case == "kovasznay"
