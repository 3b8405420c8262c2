"""Files as people save them give the clean file's values, or a message that names the cause."""

import numpy as np
import pandas as pd
import pytest
import xarray
from numpy.testing import assert_array_equal

import gpufractal as gf
from gpufractal.io import read_field, read_points, read_series, read_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DATA = np.array(
    [[181072, 333611, 1022.5], [181025, 333558, -0.25], [181165, 333537, 64.125], [1, 2, 3]]
)


def text(delimiter=",", header=("x", "y", "año"), spell="{:g}".format, end="\n"):
    rows = [header] * bool(header) + [map(spell, row) for row in DATA]
    return end.join(delimiter.join(row) for row in rows) + end


def comma(value):
    return f"{value:g}".replace(".", ",")


@pytest.fixture
def saved(tmp_path):
    def save(content, name="data.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(content.encode(encoding))
        return tmp_path / name

    return save


VARIANTS = {
    "clean": text(),
    "tabs": text("\t"),
    "aligned": text("  ", spell="{:12.4f}".format),
    "space after commas": text(", "),
    "semicolons and decimal commas": text(";", spell=comma),
    "spaces and decimal commas": text(" ", spell=comma),
    "quoted decimal commas": text(spell=lambda v: f'"{comma(v)}"'),
    "thousands": text(";", spell=lambda v: f"{v:,.3f}".translate(str.maketrans(",.", ".,"))),
    "quoted thousands": text(spell='"{:,.3f}"'.format),
    "sep line": "sep=|\n" + text("|"),
    "windows lines": text(end="\r\n"),
    "old mac lines": text(end="\r"),
    "trailing delimiter": text(end=",\n"),
    "titles": "Soil survey 2019,,\nMade by: the lab, 2020\n\n" + text(),
    "units row": text().replace("\n", "\nm,m,mg/kg\n", 1),
    "empty rows": text().replace("\n", "\n\n,,\n"),
    "comments": "# made in 2020\n# " + text(" ").replace("-0.25\n", "-0.25\n# second day\n"),
    "case and spaces": text(header=(" X ", "Y (m)", "ANO ")),
    "unicode minus": text().replace("-", "\u2212"),
    "fortran": text(" ", spell="{:.6E}".format).replace("E", "D"),
    "r row names": "x y año\n"
    + "".join(f'"s{i}" {x} {y} {z}\n' for i, (x, y, z) in enumerate(DATA)),
    "gslib": "Survey 7\n3\nx\ny\naño\n" + text(" ", header=()),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_layouts(saved, variant):
    found = read_points(saved(VARIANTS[variant]), ["x", "y"], "año")
    assert_array_equal(np.c_[found.points, found.values], DATA)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(saved, encoding):
    assert_array_equal(read_table(saved(text("\t"), encoding=encoding))["año"], DATA[:, 2])


def test_no_header_footers_and_other_scripts(saved):
    assert_array_equal(read_table(saved(text(header=())))[["1", "2", "3"]], DATA)
    with pytest.warns(UserWarning, match="2 lines of text below"):
        assert_array_equal(read_table(saved(text() + "Total,,1090\nSource: the lab\n")), DATA)
    cyrillic = text(header=("долгота", "широта", "содержание"))
    assert_array_equal(read_table(saved(cyrillic, encoding="cp1251")), DATA)


def test_binary_formats(tmp_path):
    frame = pd.DataFrame(DATA, columns=["x", "y", "z"])
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        frame.to_excel(book, sheet_name="Datos", startrow=2, startcol=1, index=False)
        book.sheets["Datos"]["A1"] = "Muestreo de suelos"
    np.save(tmp_path / "a.npy", DATA)
    labelled = xarray.Dataset({name: ("sample", frame[name].to_numpy()) for name in frame})
    labelled.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    labelled.to_netcdf(tmp_path / "classic.nc", engine="scipy")
    labelled.to_zarr(tmp_path / "a.zarr", zarr_format=2)
    for name in ("a.xlsx", "a.npy", "a.nc", "classic.nc", "a.zarr"):
        assert_array_equal(read_table(tmp_path / name), DATA)
    with pd.ExcelWriter(tmp_path / "a.xlsx", mode="a") as book:
        (2 * frame).to_excel(book, sheet_name="Otros", index=False)
    with pytest.raises(ValueError, match="sheet="):
        read_table(tmp_path / "a.xlsx")
    assert_array_equal(read_table(tmp_path / "a.xlsx", sheet="Otros"), 2 * DATA)


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d",
        "%Y/%m/%d 00:00",
        "%Y-%m-%dT00:00:00Z",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%Y",
        "%d-%b-%Y",
        "%B %d, %Y",
        "spanish",
    ],
)
def test_dates(saved, spelling):
    dates = pd.date_range("2023-12-10", periods=30)
    months = {12: "diciembre", 1: "enero"}
    cells = [
        f"{d.day} de {months[d.month]} de {d.year}"
        if spelling == "spanish"
        else d.strftime(spelling)
        for d in dates
    ]
    (found,) = read_series(
        saved("fecha;q\n" + "".join(f"{cell};{k},5\n" for k, cell in enumerate(cells)))
    )
    assert_array_equal(found.index, dates)
    assert_array_equal(found.values, np.arange(30) + 0.5)


@pytest.mark.parametrize(
    ("content", "message", "options", "last"),
    [
        ("d,q\n01/02/2024,1\n01/03/2024,2\n01/04/2024,5\n", "day_first", {"day_first": True}, 5),
        ("q\n1,234\n2,345\n", "decimal=", {"decimal": ","}, 2.345),
        ("t;q\n1;1.234\n2;2.345\n", "decimal=", {"decimal": ","}, 2345),
        ("1,5\n2,25\n7,5\n", "delimiter=", {"decimal": ","}, 7.5),
        (
            "q\n3\n4\n-999.25\n",
            r"-999.25 1 times.*row 3.*nulls=\[-999.25\]",
            {"keep_sentinels": True},
            -999.25,
        ),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(saved, content, message, options, last):
    with pytest.raises(ValueError, match=message):
        read_series(saved(content))
    assert read_series(saved(content), **options)[0].values[-1] == last


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no numbers"),
        ("x,y,z\n", "no numbers"),
        ("x,y,z\n1,2,<0.5\n3,4,5\n6,7,8\n", "'<0.5' in data row 1"),
        ("x y z\n1 2 3\n4 5\n6 7 8\n", "too few fields"),
        ("x,y,zz\n1,2,3\n", "Did you mean 'zz'"),
        ("x,y,z,z\n1,2,3,4\n", "columns 3 and 4"),
        ("x,y,z\n1,2,-9999\n3,4,5\n", "nulls="),
        ("\0\1\2\0\0PK", "not text|no numbers"),
    ],
)
def test_bad_files_name_their_fault(saved, content, message):
    with pytest.raises(ValueError, match=message):
        read_points(saved(content), values="z")


def test_gaps(saved):
    values = ["", 1, 2, "-9999", 4, 5, 6, "NA"]
    path = saved("depth,v\n" + "".join(f"{k / 10},{v}\n" for k, v in enumerate(values)))
    with pytest.raises(ValueError, match="gap between depth 0.2 and 0.4.*longest_run"):
        read_series(path, nulls=[-9999])
    with pytest.warns(UserWarning, match="longest run, leaving 3 of 8"):
        assert read_series(path, nulls=[-9999], longest_run=True)[0].values.tolist() == [4, 5, 6]
    with pytest.warns(UserWarning, match="trimmed the missing ends"):
        assert read_series(path, nulls=[-9999], between=(None, 0.25))[0].values.tolist() == [1, 2]
    uneven = saved("year,v\n2000,1\n2001,5\n2002,2\n2005,7\n")
    with pytest.raises(ValueError, match="unevenly spaced between year 2002 and 2005"):
        read_series(uneven)
    assert read_series(uneven, "v", index=False)[0].values.tolist() == [1, 5, 2, 7]
    for content in ("v\n1\n5\nNaN\n2\n", "a,b\n1,3\n5,4\nNaN,NaN\n2,9\n"):
        with pytest.raises(ValueError, match="gap between row 2 and 4"):
            read_series(saved(content), index=False)
    with pytest.warns(UserWarning, match="empty lines were skipped"):
        read_series(saved("v\n1\n5\n\n2\n"))


def test_dropped_rows_and_degrees(saved):
    path = saved("x,y,z\n-108.9,26.1,1\n-108.8,,2\n-108.7,26.3,3\n")
    with (
        pytest.warns(UserWarning, match="dropped 1 of 3"),
        pytest.warns(UserWarning, match="look like degrees"),
    ):
        assert read_points(path, values="z").dropped == 1
    read_points(saved("x,y,z\n0.5,1.5,1\n20.5,30.5,3\n"), values="z")


def test_the_real_well_log(data):
    with pytest.warns(UserWarning, match="trimmed"):
        (log,) = read_series(data / "series" / "6038187_v1.2.las", "dfar")
    assert (len(log.values), log.index_name, log.values.min() > 0) == (2701, "DEPT", True)


def test_an_input_that_cannot_fit_is_refused_unread(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(1 << 26)
    np.lib.format.open_memmap(tmp_path / "huge.npy", "w+", shape=(1 << 22,))
    monkeypatch.setattr(gf.backend.memory, "host_memory", lambda: 1 << 25)
    for read, name in ((read_table, "huge.csv"), (read_field, "huge.npy")):
        with pytest.raises(MemoryError, match="split the file"):
            read(tmp_path / name)


DAYS = pd.date_range("2020-01-01", periods=800)


def daily(spelling, days=DAYS, name="date"):
    return f"{name},q\n" + "".join(f"{day:{spelling}},{k % 7}\n" for k, day in enumerate(days))


@pytest.mark.parametrize(
    "spelling", ["%Y-%m-%d 00:00:00 UTC", "%d/%m/%Y 12:00:00 a. m.", "%d%b%Y", "%Y%m%d"]
)
def test_a_gap_shows_in_any_spelling_of_dates(saved, spelling):
    assert_array_equal(read_series(saved(daily(spelling)))[0].index, DAYS)
    with pytest.raises(ValueError, match="between date 2020-01-20 and 2020-01-22"):
        read_series(saved(daily(spelling, DAYS.delete(20))))


def test_an_index_that_cannot_place_the_rows(saved):
    with pytest.warns(UserWarning, match="gaps cannot be seen"):
        read_series(saved(daily("d%jy%Y")))
    with pytest.raises(ValueError, match="year repeat.*index=False"):
        read_series(saved(daily("%Y", name="year")))
    with pytest.raises(ValueError, match="between time_s 2 and 9"):
        read_series(saved("q,time_s\n5,0\n7,1\n6,2\n8,9\n"), "q")


@pytest.mark.parametrize(
    ("between", "first", "last"),
    [
        (("01/06/2020", "01/12/2021"), "2020-06-01", "2021-12-01"),
        ((2021, 2021), "2021-01-01", "2021-12-31"),
        ((None, "2020-02"), "2020-01-01", "2020-02-29"),
    ],
)
def test_a_range_is_read_as_the_dates_are(saved, between, first, last):
    (series,) = read_series(saved(daily("%d/%m/%Y")), between=between, day_first=True)
    assert_array_equal(series.index, pd.date_range(first, last))


def test_an_ambiguous_range_is_refused(saved):
    with pytest.raises(ValueError, match="day first or month"):
        read_series(saved(daily("%Y-%m-%d")), between=("01/06/2020", None))


@pytest.mark.parametrize("null", [-99.9, 9999, -2324.28])
def test_an_unusual_null_is_reported(saved, rng, null):
    values = np.r_[rng.normal(size=50), null, null]
    path = saved("x,y,z\n" + "".join(f"{k},{k % 9},{z}\n" for k, z in enumerate(values)))
    for read in (
        lambda **o: read_series(path, "z", **o),
        lambda **o: read_points(path, values="z", **o),
    ):
        with pytest.warns(UserWarning, match=rf"2 of 52 rows.*nulls=\[{null}\]"):
            read()
        read(keep_sentinels=True)


@pytest.mark.parametrize(("module", "suffix"), [("gzip", "gz"), ("bz2", "bz2"), ("lzma", "xz")])
def test_packed_text(tmp_path, module, suffix):
    path, packed = tmp_path / f"a.csv.{suffix}", __import__(module).compress(b"x;y\n1,5;2\n3;4\n")
    path.write_bytes(packed)
    assert gf.io.read_table(path)["x"].tolist() == [1.5, 3]
    path.write_bytes(packed[:-9])
    with pytest.raises(ValueError, match="could not be unpacked"):
        gf.io.read_table(path)


def test_a_depth_amid_like_depths_is_data_unless_it_is_too_common(tmp_path):
    path, depths = tmp_path / "a.csv", list(range(-1100, -900))
    path.write_text("\n".join(map(str, ["depth", *depths])))
    assert gf.io.read_table(path)["depth"].tolist() == depths
    path.write_text("\n".join(map(str, ["depth", *depths, *[-999] * 9])))
    with pytest.raises(ValueError, match="-999 10 times"):
        gf.io.read_table(path)


@pytest.mark.parametrize("at", [0, 500, 40_000, 79_999])
@pytest.mark.parametrize(
    ("line", "message"),
    [("1,2,3,5", "has 4 fields"), ("1,2,3 m", "'3 m' in data row"), ("1,2,1E31", r"holds 1e\+31")],
)
def test_a_bad_row_is_found_wherever_it_lies(saved, at, line, message):
    rows = [f"{k}.5,{k % 97}.5,{k % 13}.25" for k in range(80_000)]
    rows[at] = line
    with pytest.raises(ValueError, match=message):
        read_points(saved("\n".join(["x,y,z", *rows])), values="z")


def test_quotes_swallow_no_rows(saved):
    notes = {40: '"two\nlines"', 100: '"open', 130: '6" pipe', 150: "a, b"}
    rows = [f"{k},{k % 7}.5,{notes.get(k, 'ok')}" for k in range(200)]
    assert_array_equal(read_table(saved("\n".join(["k,q,note", *rows])))["k"], range(200))


def test_rows_that_are_commented_out(saved):
    path = saved("well,q\nW1,1.5\n#W2,2.5\nW3,3.5\nW4,0.5\n")
    with pytest.warns(UserWarning, match="1 rows of data, from line 3"):
        assert len(read_table(path)) == 3
    assert [len(read_table(path, comments=flag)) for flag in (True, False)] == [3, 4]


def test_a_header_short_of_a_column_of_numbers(saved):
    with pytest.raises(ValueError, match="3 names, and its rows have 4"):
        read_table(saved("x,y,z\n1.5,2.5,300,25\n3.5,4.5,298,61\n0.5,1.5,257,98\n"))


def test_whole_degrees_of_frost_are_data_and_words_may_be_nulls(saved):
    cells = [*range(-1, 30), -1, -1, 4]
    assert read_series(saved("\n".join(map(str, ["t", *cells]))))[0].values.tolist() == cells
    path = saved("q\n1\n2\nM\n4\n5\n")
    with pytest.raises(ValueError, match=r"nulls=\['M'\]"):
        read_table(path)
    assert_array_equal(read_table(path, nulls=["M"])["q"], [1, 2, np.nan, 4, 5])


def test_summer_time_and_long_columns_of_dates(saved):
    times = pd.date_range("2020-01-01", periods=9000, freq="h", tz="America/New_York")
    for form in ("%Y-%m-%d %H:%M\t%Z", "%d/%m/%Y %H:%M\t%Z", "%Y-%m-%dT%H:%M%z\tok"):
        rows = [f"{time}\t{k % 7}" for k, time in enumerate(times.strftime(form))]
        (found,) = read_series(saved("\n".join(["datetime\ttz_cd\tq", *rows])))
        assert_array_equal(found.values, np.arange(9000) % 7)


def columns(saved, **given):
    return saved(pd.DataFrame(given).to_csv(index=False))


@pytest.mark.parametrize("name", ["NO", "sunspot_number", "soil_cd", "min", "mm", "Gauge (cm)"])
def test_a_measurement_is_kept_whatever_its_name(saved, rng, name):
    values = 100 + np.cumsum(rng.integers(-1, 2, 800))
    path = columns(saved, **{"": range(800), "date": DAYS, name: values, "q": rng.random(800)})
    assert [series.name for series in read_series(path)] == [name, "q"]


def test_columns_that_only_look_like_time(saved, rng):
    q = rng.random(120)
    found = read_series(columns(saved, date=DAYS[:60].repeat(2), depth=[6, 18] * 60, q=q))
    assert [series.name for series in found] == ["6", "18"]
    assert read_series(columns(saved, day=range(120), depth=q))[0].name == "depth"
    thaw = rng.integers(90, 130, 120)
    assert_array_equal(
        read_series(columns(saved, year=range(1900, 2020), doy=thaw))[0].values, thaw
    )
    assert len(read_table(saved(",5,7\n1.5,6,8\n2.5,4,9\n3.5,2,7\n"))) == 4


@pytest.mark.parametrize("form", ["water", "%d-%b-%y", "%b-%y", "%Y.%m", "%m-%Y"])
def test_months_in_other_guises(saved, form):
    dates = pd.date_range("1960-10", periods=600, freq="MS")
    water = {"water_year": dates.year + (dates.month > 9), "month": dates.month}
    when = water if form == "water" else {"date": dates.strftime(form)}
    assert_array_equal(read_series(columns(saved, **when, q=np.arange(600) % 7))[0].index, dates)
