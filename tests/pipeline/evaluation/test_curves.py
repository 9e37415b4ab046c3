import json

import pytest

from subband.pipeline.evaluation.curves import load_curves, read_curves

CLEAN = "codec,image,bpp,psnr\nVVC,a.png,0.25,30.5\nVVC,a.png,1.5,38.125\nVVC,b.png,0.5,31\n"
POINTS = [
    {"image": "a.png", "bpp": 0.25, "psnr_db": 30.5},
    {"image": "a.png", "bpp": 1.5, "psnr_db": 38.125},
    {"image": "b.png", "bpp": 0.5, "psnr_db": 31},
]


@pytest.fixture
def saved(tmp_path):
    def save(content, name="mine.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes((content if isinstance(content, str) else json.dumps(content)).encode(encoding))
        return tmp_path / name

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "Table 2, Kodak at 4 rates,,,\r\n\r\n" + CLEAN.replace("codec,image,bpp,psnr", "CODEC,Image, BPP,PSNR"),
        "Results;;;\nMethod;File name;Rate (bpp);PSNR [dB]\nVVC;a.png;0,25;30,5\n;;1,5;38,125\n;b.png;0,5;31\n;;;\n",
        'codec,image,bpp,psnr\nVVC,a.png,"0,25","30,5"\nVVC,a.png,"1,5","38,125"\nVVC,b.png,"0,5",31\n',
        "PSNR\tqp\tBPP\tImage\tName\n30.5 dB\t37\t.25\ta.png\tVVC\n38.125\t22\t1.5\ta.png\tVVC\n31\t\t.5\tb.png\tVVC",
        CLEAN + "VVC,Average,0.75,33.2\nVVC,c.png,2,n/a\nMeasured in 2021\n",
    ],
)
def test_every_way_of_saving_gives_the_same_points(saved, text, encoding):
    (curve,) = read_curves(saved(text, encoding=encoding))
    assert (curve.name, curve.points, curve.averaged) == ("VVC", POINTS, False)


def test_a_table_with_no_names_is_one_averaged_curve_named_after_its_file(saved):
    (curve,) = read_curves(saved("bpp,MS-SSIM (dB)\n0.5,10\n1,20\n"))
    assert [point["ms_ssim"] for point in curve.points] == pytest.approx([0.9, 0.99])
    assert curve.describe() == "mine: 2 points of ms_ssim, 0.5 to 1 bpp, averaged"


def test_compressais_averaged_form(saved):
    results = {"psnr-rgb": [30, 34], "ms-ssim-rgb": [0.9, 0.95], "bpp": [0.2, 0.5], "encoding_time": [1, 2]}
    (curve,) = read_curves(saved({"name": "net", "description": "estimated", "results": results}, "r.json"))
    assert (curve.name, curve.description) == ("net", "estimated")
    assert curve.points[1] == {"image": None, "bpp": 0.5, "psnr_db": 34, "ms_ssim": 0.95}


def test_compressais_files_for_single_images_are_joined(saved):
    entries = [
        {"name": "net", "source": p["image"], "results": {"bpp": p["bpp"], "psnr": p["psnr_db"]}} for p in POINTS
    ]
    (curve,) = load_curves(saved(entry, f"{index}.json") for index, entry in enumerate(entries))
    assert curve.points == POINTS


def test_points_that_are_left_out_are_counted_and_names_lose_their_control_codes(saved):
    (curve,) = read_curves(saved("name,bpp,psnr\n\x1b[32mx\x1b[0m\x00,0.5,30\nx,,31\nx,2,n/a\n"))
    assert curve.describe().startswith("x: 1 point of psnr_db")
    assert curve.describe().endswith("2 with no rate or no quality left out")


def test_names_are_kept_apart(saved):
    curves = load_curves([saved(CLEAN)] * 2, taken=["VVC"])
    assert [curve.name for curve in curves] == ["VVC (mine.csv)", "VVC (mine.csv, 2)"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("0.5,30\n1.5,34\n", "no line of headings"),
        ("bpp,psnr-y\n0.5,30\n", "line 1 has 'bpp', 'psnr-y'"),
        ("bpp,psnr\n", "no points"),
        ("bpp,psnr\n0.5,30\n1,3O.5\n", "line 3, column 2 holds '3O.5'"),
        ("bpp,psnr\n0.5,30\n1,#REF!\n", "line 3, column 2"),
        ("bpp,psnr\n-0.5,30\n", "line 2: -0.5 is not a rate"),
        ("bpp,ms-ssim\n0.5,14.2\n", "cannot be beyond 1"),
        ("bpp,psnr,bpp,psnr\n0.5,30,0.4,31\n", "two columns headed 'bpp'"),
        ("A\nbpp,psnr\n0.5,30\nB\nbpp,psnr\n0.5,31\n", "line 5 starts a second table"),
        ({"results": {"bpp": [1, 2], "psnr": [30]}}, "equally long"),
        ({"results": {"bpp": [1], "psnr": ["high"]}}, "not a number"),
        ({"results": 3}, "CompressAI's form"),
        ('{"results": ', "not valid JSON"),
    ],
)
def test_what_cannot_be_understood_names_the_file_and_the_cause(saved, content, cause):
    with pytest.raises(ValueError, match=rf"mine\.csv.*{cause}"):
        read_curves(saved(content))
