"""Case files as people save them."""

import pytest

from vempar.case import read_case
from vempar.errors import InputError

TEXT = '# Schäfer\n[mesh]\nsource = "quads:2"\n\n[fluid]\nviscosity = 0.5\n'
TABLES = {"mesh": {"source": "quads:2"}, "fluid": {"viscosity": 0.5}}


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding, ending):
    path = tmp_path / "CASE.TOML"
    path.write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_case(path).tables == TABLES


REFUSED = {
    'boundary."entrée".velocity = [0, 0]'.encode("cp1252"): "legacy code page",
    "drag = “x”".encode(): "line 7.*smart",
    "drag = −1".encode(): "typographic dash",
    "drag\xa0= 1".encode(): "no-break",
    "λ = 1".encode(): "Greek letters in quotes",
    b"drag = 0,5": "'drag = 0,5'. Write decimals with a point",
    b"drag = .5": "digits on both sides",
    b"drag = 4 * y": "formulas in quotes",
    b'drag = "C:\\meshes"': "backslash",
    b"convection = False": "lower case",
    b"viscosity = 1": "once",
    b"force = [1, 2": "Close each bracket",
    b"drag = " + b"9" * 5000: "cannot read the case",
    b"drag = " + b"[" * 20 + b"]" * 20: "nested",
    b"drag = " + b"[" * 50_000: "nested",
    b"a." * 200_000 + b"a = 1": "nested",
    b"#" * 1_000_000: "over the limit",
    b"[constants]\n" + b"".join(b"c%d = 1\n" % n for n in range(1001)): "over the limit",
}


@pytest.mark.parametrize(("line", "words"), REFUSED.items(), ids=REFUSED.values())
def test_the_cause_is_named(tmp_path, line, words):
    (tmp_path / "case.toml").write_bytes(TEXT.encode() + line + b"\n")
    with pytest.raises(InputError, match=words):
        read_case(tmp_path / "case.toml")


def test_what_is_not_a_case_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pipe.toml").touch()
    (tmp_path / "cavity").mkdir()
    assert read_case("cavity").degree == 2
    expected = {
        "cavty": "Did you mean 'cavity'",
        "pipe": "Did you mean 'pipe.toml'",
        "./cavity": "Give a TOML file",
        "pipe.toml": "lacks 'fluid.viscosity'",
    }
    for source, words in expected.items():
        with pytest.raises(InputError, match=words):
            read_case(source)
