import numpy as np
import pytest

from subband.filters.exchange.roles import assign_roles, parse_sampling
from subband.filters.exchange.text_files import read_text_arrays

LOW, HIGH = [-0.125, 0.25, 0.75, 0.25, -0.125], [-0.5, 1, -0.5]
CROSS = [[0, -0.25, 0], [-0.25, 1, -0.25], [0, -0.25, 0]]
BOX = np.full((5, 5), 0.04).tolist()


@pytest.fixture
def read(tmp_path):
    def read(text, sampling=None):
        (tmp_path / "taps.txt").write_text(text, encoding="utf-8")
        filters = assign_roles(read_text_arrays(tmp_path / "taps.txt", None), sampling and parse_sampling(sampling))
        return [taps.tolist() for taps in filters.analysis], [taps.tolist() for taps in filters.synthesis]

    return read


@pytest.mark.parametrize(
    "text",
    [
        "-0.125,0.25,0.75,0.25,-0.125\n-0.5,1,-0.5,,\n",
        "Table 2: the 5/3 pair\n\n−.125 .25 .75 .25 −.125\n−.5 1 −.5\n",
        "5/3 filters of Le Gall\n-1/8 1/4 3/4 1/4 -1/8\n\n-1/2 1 -1/2",
        "h1;-0,5;1;-0,5\nh0;-0,125;0,25;0,75;0,25;-0,125",
        "# h0\n-0.125 0.25 0.75\n0.25 -0.125\n# h1\n-0.5 1 -0.5  # highpass",
        "h0,h1\n-0.125,-0.5\n0.25,1\n0.75,-0.5\n0.25,\n-0.125,",
        "-0.125\t\n0.25\t-0.5\n0.75\t1\n0.25\t-0.5\n-0.125\t",
        "n\tLowpass\tHighpass\n0\t0.75\t1\n± 1\t0.25\t−0.5\n±2\t−0.125\t—",
        "$n$ & $h_0[n]$ & $h_1[n]$ \\\\\n-2 & -1/8 & \\\\\n"
        "-1 & 1/4 & -1/2 \\\\\n0 & 3/4 & 1 \\\\\n1 & 1/4 & -1/2 \\\\\n2 & -1/8 & \\\\",
        "Lo_D = [-1 2 6 2 -1]/8;  % lowpass\nHi_D = 1/2*[-1, 2, ...\n -1];",
        "h0 = np.array([-0.125, 0.25, 0.75,\n  0.25, -1.25e-1])\nh1 = np.array([-1, 2, -1]) / sqrt(4)",
        "H0(z)\n-0.125\n0.25\n0.75\n0.25\n-0.125\n\nH1(z)\n-0.5\n1\n-0.5",
        "n,h0,h1,note\n0,-0.125,,first\n\n1,0.25,-0.5,ok\n2,0.75,1,ok\n3,0.25,-0.5,ok\n4,-0.125,,last",
        ",,\n,h0,-0.125,0.25,0.75,0.25,-0.125\n,h1,-0.5,1,-0.5",
    ],
)
def test_a_pair_as_people_paste_it(read, text):
    assert read(text) == ([LOW, HIGH], [])


@pytest.mark.parametrize(
    "text",
    [
        ".04 .04 .04 .04 .04\n" * 5 + "\n0 -.25 0\n-.25 1 -.25\n0 -.25 0",
        "My quincunx pair\n" + "0,04;0,04;0,04;0,04;0,04\n" * 5 + "0;-0,25;0;;\n-0,25;1;-0,25;;\n0;-0,25;0;;",
        "h1 = [0 -1 0; -1 4 -1; 0 -1 0] / 4;\nh0 = [" + "1 1 1 1 1\n" * 5 + "] / 25;",
        f"h0 = {BOX}\nh1 = {CROSS}",
    ],
)
def test_kernels_as_people_paste_them(read, text):
    assert read(text, "quincunx") == ([BOX, CROSS], [])
    with pytest.raises(ValueError, match="--sampling"):
        read(text)


def test_unnamed_filters_are_told_apart_by_which_are_lowpass(read):
    assert read("1 1\n\n2 2") == ([[1, 1]], [[2, 2]])
    assert (
        read("1 1\n\n1 -1\n\n2 2\n\n-2 2")
        == read("1 1\n\n2 2\n\n1 -1\n\n-2 2")
        == ([[1, 1], [1, -1]], [[2, 2], [-2, 2]])
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no taps"),
        ("0.25 O.5 0.25\n1 -1", "line 1, column 2 holds 'O.5'"),
        ("0.25\n0.5\nO.25\n", "line 3, column 1 holds 'O.25'"),
        ("h0 1 1\nh1 1 nan -1", "line 2, column 2 holds 'nan'"),
        ("h0,NaN,1,1\nh1,1,-1", "line 1, column 1 holds 'NaN'"),
        ("1,#DIV/0!,1\n1,-1", "line 1, column 2 holds '#DIV/0!'"),
        ("h0 1 1\nh1 1 -1\n\n2 0 0", "numbers that have no name"),
        ("h0 1 1\nh1 1 -1\ng0 1 1", "2 and 1 were found"),
        ("h0 1 1\nh0 1 -1", "name the same analysis filter"),
        ("h0 = [1 1] + 3", "arithmetic around the brackets"),
        ("  1.0e-03 *\n\n 0.5 0.5", "MATLAB's display"),
        ("1,5\n2,5", "decimal comma"),
        ("n h0\n0 0.5\n2 0.5", "not numbered one after another"),
    ],
)
def test_what_is_not_clear_is_refused_by_its_cause(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)
