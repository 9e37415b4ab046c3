import pytest

from subband.tables import parse_number, parse_table
from subband.text import read_text


def values(table):
    return [[table.number(cell) for cell in row.cells] for row in table.rows if row.cells]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("−.35", -0.35),
        ("– 2.", -2),
        ("+1e-3", 0.001),
        ("1.5D+02", 150),
        ("-3/32", -0.09375),
        ("¼", 0.25),
        ("2 × 10^{-3}", 0.002),
        ("2×10−3", 0.002),
        ("2·10⁻³", 0.002),
        ("1,234.5", 1234.5),
        ("０.５", 0.5),
        *[(text, None) for text in ("", "-", "nan", "inf", "1e999", "1/0", "1½", "1_000", "1.2.3", "0,5", "2x105")],
    ],
)
def test_numbers_as_they_are_typed(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    "text",
    [
        "0.25,-0.5\n1,2.125\n",
        "0.25, -0.5,\n1, 2.125,\n",
        "0,25;-0,5\n1;2,125\n;\n",
        "sep=;\n0,25;-0,5\n1;2,125",
        '"0,25","-0,5"\n"1","2,125"',
        "  .25\xa0  − .5\n\n 1   17/8",
        "0,25 -0,5\n1 2,125",
        "0,25, -0,5\n1, 2,125",
        "0,25\t-0,5\t\n1\t2,125\t",
        "\u200b0.25 & -0.5\n1 & 2.125",
    ],
)
def test_every_spelling_gives_the_same_table(text):
    assert values(parse_table(text, "t")) == [[0.25, -0.5], [1, 2.125]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1,2,1\n2,4,2", [[1, 2, 1], [2, 4, 2]]),
        ("0,25\n0,5", [[0.25], [0.5]]),
        ("1,115\n-0,057", [[1.115], [-0.057]]),
        ("bpp,psnr\n1,30\n2,35", [[None, None], [1, 30], [2, 35]]),
        ("1, 1\n1, -1", [[1, 1], [1, -1]]),
        ("1,1\n1,-1", [[1, 1], [1, -1]]),
        ("12.345;30,5", [[12345, 30.5]]),
    ],
)
def test_commas_are_settled_by_what_else_the_file_holds(text, expected):
    assert values(parse_table(text, "t")) == expected


def test_what_cannot_be_settled_is_refused_by_name():
    with pytest.raises(ValueError, match="'1,5' could be one number with a decimal comma, or two"):
        parse_table("1,5\n2,5", "t")
    assert values(parse_table("1,5\n2,5", "t", ",")) == [[1.5], [2.5]]
    assert values(parse_table("1,5\n2,5", "t", ".")) == [[1, 5], [2, 5]]
    with pytest.raises(ValueError, match=r"'0.5' on line 1 and '0,5' on line 2 have different decimal marks"):
        parse_table("0.5;1\n0,5;1", "t")


def test_a_spreadsheets_file_keeps_its_text_and_line_numbers(tmp_path):
    path = tmp_path / "curve.csv"
    path.write_bytes('Rates, 2024\r\n\r\nName;Bpp\r\n"a; b";0,5\r\nc;x\r\n'.encode("utf-16"))
    table = parse_table(read_text(path, 1000), path.name)
    assert table.rows[3] == (4, ["a; b", "0,5"])
    assert table.require_number(table.rows[3], 1) == 0.5
    with pytest.raises(ValueError, match="line 5, column 2 holds 'x'"):
        table.require_number(table.rows[4], 1)
