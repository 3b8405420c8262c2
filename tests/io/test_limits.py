"""Inputs far larger or deeper than usual are read, or refused in a sentence."""

import csv
import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gpufractal as gf
from gpufractal.io import _text


@pytest.mark.parametrize(
    "cell", ["a" * 200_000, '"' + "a," * 600_000 + '"'], ids=["bare", "quoted"]
)
def test_a_long_cell(tmp_path, cell):
    rows = [f"{k},{k % 7}.5,{cell if k == 1 else 'b'}" for k in range(40)]
    (path := tmp_path / "t.csv").write_text("\n".join(["day,flow,note", *rows]))
    limit = csv.field_size_limit()
    assert_array_equal(gf.io.read_series(path, "flow")[0].values, np.arange(40) % 7 + 0.5)
    assert csv.field_size_limit() == limit


def test_a_table_whose_lines_are_longer_than_the_usual_look_ahead(tmp_path, rng, monkeypatch):
    monkeypatch.setattr(_text, "_HEAD_BYTES", 1000)
    values = rng.integers(1000, 9999, (20, 400)) / 8
    np.savetxt(
        tmp_path / "t.csv", values, "%.4f", ",", header=",".join(f"s{k}" for k in range(400))
    )
    assert_array_equal(gf.io.read_table(tmp_path / "t.csv"), values)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1.5," * 1_000_001, "over 1,000,000 columns"),
        ("1 " * 1_000_001, "over 1,000,000 columns"),
        ("a,b\n" + "x" * (2**26 + 1), "Line 2 has over 67,108,864 characters"),
        ("1.5," * 500 + "2", "one row of 501 columns"),
    ],
    ids=range(4),
)
def test_the_limits_are_named(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        gf.io.read_series(tmp_path / "t.csv")


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("[" * 100_000 + "]" * 100_000, "over 64 levels"),
        ('{"type":"Nested","structures":[' * 40 + "]}" * 40, "over 64 levels"),
        ('{"type":"Nugget","psill":1' + "0" * 400 + "}", "finite"),
        ('{"type":"Coregionalization","structures":[{"matrix":[[1]],"model":7}]}', "entry"),
        (json.dumps("x" * 2**24), "over 16,777,216 characters"),
    ],
    ids=range(5),
)
def test_a_model_file_past_the_limits(tmp_path, model, message):
    (tmp_path / "m.json").write_text(f'{{"format":"gpufractal-model","version":1,"model":{model}}}')
    with pytest.raises(ValueError, match=message):
        gf.models.load(tmp_path / "m.json")


@pytest.mark.parametrize("form", ["{!r}", "{:.6f}", "{:+.12E}", " {:.0f}"])
def test_the_compiled_parser_agrees_with_python(tmp_path, rng, monkeypatch, form):
    monkeypatch.setattr(_text, "_LARGE", 0)
    values = rng.uniform(-1, 1, (30_000, 3)) * 10.0 ** rng.integers(0, 8, (30_000, 3)) + 1e-3
    cells = [
        [form.format(x) for x in row] for row in np.where(abs(values) < 0.01, 1.5, values).tolist()
    ]
    cells[7][1] = ""
    expected = [[float(cell or "nan") for cell in row] for row in cells]
    (path := tmp_path / "t.csv").write_text("\r\n".join(["x,y,z", *map(",".join, cells)]))
    with monkeypatch.context() as without_pandas:
        without_pandas.delattr(_text, "_frame")
        assert_array_equal(gf.io.read_table(path, keep_sentinels=True), expected)
    path.write_text(path.read_text() + "\n1,2,NA\n4,5,6")
    assert np.isnan(gf.io.read_table(path, keep_sentinels=True)["z"][30_000])
