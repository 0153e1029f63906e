"""Two-column tables as people save them."""

import pytest

from vempar.errors import InputError
from vempar.tables import read_columns

ROWS = [[0, 0], [0.25, -0.9], [1250.5, 2000]]
SAVED = {
    "plain": "y,u\n0,0\n0.25,-0.9\n1250.5,2000\n",
    "titles and footers": "Run 12\n\ny [m] u [m/s]\n0 0\n\n.25 -9e-1\n1250.5 2D3\n01/02/2020 1.02 scaled\n",
    "decimal commas": "y;u;\r\n0;0;\r\n0,25;−0,9;\r\n1250,5;2000;\r\n;;\r\n",
    "thousands after points": "0;0\n0,25;-0,9\n1.250,5;2.000\n",
    "thousands after commas": '0,0\n0.25,-0.9\n"1,250.5", "2,000"\n',
    "thousands after spaces": "0\t0\n0,25\t-0,9\n1 250,5\t2\u202f000\n",
    "thousands after apostrophes": "0;0\n0.25;-0.9\n1'250.5;2'000\n",
    "a data frame": ",y,u\n0,0,0\n1,0.25,-0.9\n2,1250.5,2000\n",
    "remarks": "y,u,remark\n0,0,wall\n0.25,-0.9,\n1250.5,2000,far\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", SAVED)
def test_the_numbers_are_the_same_however_they_were_saved(tmp_path, name, encoding):
    (tmp_path / "table").write_bytes(SAVED[name].encode(encoding))
    assert read_columns(tmp_path / "table").tolist() == ROWS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y\n0\n1\n", "no line with two numbers"),
        ("0,0\n1,\n2,1\n", "line 2 is '1,'"),
        ("0,0\n1,1\n2,#DIV/0!\n", "line 3"),
        ("0,0\n1,1e999\n", "line 2.*too large"),
        ("0;0\n1.250;3\n", "line 2.*'1.250' may have a decimal or a thousands"),
        ("1,000\t2,500\n2,000\t3,500\n", "line 1.*thousands"),
        ("0;0.5\n1,250;0,5\n", "line 2.*thousands"),
        ("0,0\n1,1\n1,250.5,3\n", "line 3.*thousands"),
        ("t,u,v\n0,1,2\n1,1,3\n", "3 columns"),
    ],
)
def test_a_damaged_or_ambiguous_table_is_refused(tmp_path, text, message):
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read_columns(tmp_path / "table.csv")


def test_a_missing_table_is_named(tmp_path):
    with pytest.raises(InputError, match=r"nosuch\.csv.*Check the path"):
        read_columns(tmp_path / "nosuch.csv")
