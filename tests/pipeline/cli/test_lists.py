from pathlib import Path

import pytest

from subband.pipeline.cli.lists import split_names, split_numbers


def test_a_comma_in_the_name_of_a_file_that_exists_parts_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("3,2 orders, v2.json").touch()
    assert split_names(["qqmf,3,2 orders, v2.json", "a, b,"]) == ["qqmf", "3,2 orders, v2.json", "a", "b"]
    assert split_names("3,2*.json,cdf97") == ["3,2*.json", "cdf97"]


@pytest.mark.parametrize(("text", "message"), [("0,5", "with a point"), ("1,05", "with a point"), ("1;2", "'1;2'")])
def test_a_decimal_comma_is_not_taken_for_a_list(text, message):
    with pytest.raises(ValueError, match=message):
        split_numbers("--bpp", [text])


def test_whole_numbers_may_start_at_zero():
    assert split_numbers("--levels", "0,2, 3", int) == [0, 2, 3]
