import json
import re
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray
from matplotlib.image import imread
from numpy.testing import assert_allclose

import gpufractal as gf
from gpufractal import cli
from tests.aquifer import manufactured as exact

COMMANDS = [command.callback.__name__ for command in cli.app.registered_commands]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command in an empty folder, and return what it printed to each stream."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        assert cli.main([*line.split(), *map(str, more)]) == status, capsys.readouterr()
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in line and out else out, err

    return run


@pytest.fixture
def survey(run):
    points = np.random.default_rng(1).random((80, 2)) * [900, 600]
    field = gf.Kriging(gf.models.Spherical(1, 300, nugget=0.1), mean=0, device="cpu").fit(
        [[0, 0]], [0]
    )
    frame = pd.DataFrame(
        {"x": points[:, 0], "y": points[:, 1], "$zinc_$": np.exp(field.simulate(points, rng=1))}
    )
    frame.to_csv("soil.csv", index=False)
    return points, frame["$zinc_$"].to_numpy()


def drawn(name):
    return imread(name)[..., :3].std() > 0.05


def test_help_has_examples_and_loads_no_library():
    script = (
        "import sys; from gpufractal.cli import main\n"
        f"for command in {COMMANDS}: main([command, '--help'])\n"
        "assert not {'numpy', 'pandas', 'numba'} & set(sys.modules)"
    )
    text = subprocess.check_output([sys.executable, "-c", script], text=True)
    for command, page in zip(COMMANDS, text.split("Usage:")[1:], strict=True):
        assert all(
            word in page for word in ("Examples:", f"  gpufractal {command}", "--device", "--json")
        )


def test_experiment(run, device):
    out, err = run("experiment --size 20 --length 64 --length 128 --hurst 0.3 --seed 1")
    assert re.search(r"fbm +128 +([+-]0\.\d+ 0\.\d+ *){3}", out)
    assert f"Running on {device}" in err
    assert "100%" in err
    assert drawn("gpufractal-experiment.png")
    rows, _ = run("experiment --size 20 --length 64 --hurst 0.3 --seed 1 --json --out r.nc")
    expected = gf.run_experiment(lengths=[64], hursts=[0.3], size=20, rng=1)
    xarray.testing.assert_allclose(xarray.load_dataset("r.nc"), expected)
    assert_allclose([row["rmse"] for row in rows], expected.rmse.values.ravel())


def test_ctrl_c_stops_and_says_how_to_resume(tmp_path):
    command = [
        sys.executable,
        "-m",
        "gpufractal",
        "experiment",
        "--size",
        "10000000",
        "--store",
        "s",
        "--device",
        "cpu",
    ]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as child:
        while not list(tmp_path.glob("s/progress/records/0*")):
            with pytest.raises(subprocess.TimeoutExpired):
                child.wait(0.1)
        child.send_signal(signal.SIGINT)
        assert child.wait(30) == 130
        assert child.stderr.read().endswith("Run the same again to resume.\n")


def test_hurst_on_real_files(run, data, device):
    (nile,), _ = run("hurst --json", data / "series" / "NileMin.txt")
    assert (nile["kind"], abs(nile["hurst"] - 0.837) < 0.01) == ("fgn", True)
    log = data / "series" / "6038187_v1.2.las"
    (found,), err = run(
        "hurst --json --column DFAR --from 60 --to 130 --porosity --plot log.png", log
    )
    assert (found["kind"], abs(found["whittle_alpha"] - 1.35) < 0.02) == ("fbm", True)
    assert "found smoothing" in err
    assert drawn("log.png")


@pytest.mark.parametrize("target", ["--out a.csv", "--out a.nc", "--store a.zarr"])
def test_generate_then_hurst(run, device, target):
    run(f"generate fbm --hurst 0.3 --length 500 --size 3 --seed 2 {target}")
    found, _ = run("hurst --json --method dfa", target.split()[1])
    assert_allclose(
        [row["hurst"] for row in found], gf.hurst.dfa(gf.fbm(500, 0.3, size=3, rng=2)).hurst
    )


def test_one_bad_column_does_not_hide_the_others(run, cpu):
    good, cycle = gf.fgn(300, 0.5, size=2, rng=1)
    frame = pd.DataFrame(
        {"[red]=\x1b[2Jgood": good, "flat": 1.0, "cycle": cycle + 5 * np.sin(np.arange(300))}
    )
    frame.to_csv("a.csv", index=False)
    frame.iloc[:200, :1].to_csv("b.csv", index=False)
    out, err = run("hurst a.csv b.csv absent.csv --out h.csv", status=1)
    assert [line.split()[:2] for line in out.splitlines()[1:]] == [
        ["a.csv", "[red]="],
        ["a.csv", "cycle"],
        ["b.csv", "[red]="],
    ]
    assert "\x1b" not in out + err
    assert all(
        part in err
        for part in ("'flat': is constant", "'cycle': found cycle", "no file absent.csv")
    )


def test_krige_meuse(run, data, meuse, device):
    gf.models.save(gf.models.Spherical(0.59, 900, nugget=0.05), "s.json")
    survey = data / "meuse" / "meuse.csv"
    found, _ = run(
        "krige --value zinc --log --model s.json --json --at",
        data / "meuse" / "targets.csv",
        survey,
    )
    assert_allclose(
        [found["prediction"], found["variance"]],
        [meuse("ok")["pred"], meuse("ok")["var"]],
        atol=1e-9,
    )
    out, _ = run("krige --x x --y y --value zinc --log --cells 40 --fit binned", survey)
    assert re.search(r"Spherical\(psill=0\.59\d+, range=89\d", out)
    assert drawn("gpufractal-map.png")


def test_the_map_commands_equal_the_library(run, survey, device):
    points, values = survey
    common = "soil.csv --value $zinc_$ --log --json"
    found, _ = run(
        f"variogram {common} --model exponential --fit binned --save-model m.json --plot v.png "
        "--out v.csv"
    )
    empirical = gf.empirical_variogram(points, np.log(values))
    model = gf.models.load("m.json")
    assert_allclose(found["semivariance"], empirical.semivariance)
    assert_allclose(
        model.range, gf.fit_variogram(empirical, gf.models.Exponential).model.range, rtol=1e-5
    )
    kriging = gf.Kriging(model).fit(points, np.log(values))
    for command, name, expected in (
        ("krige --model m.json", "median", lambda g: np.exp(kriging.predict(g))),
        ("rbf", "prediction", gf.RBFInterpolator(points, np.log(values))),
        (
            "simulate --model m.json --size 2 --seed 3",
            "values",
            lambda g: np.exp(kriging.simulate(g, size=2, rng=3)),
        ),
    ):
        run(f"{command} {common} --spacing 100 --out m.nc" + " --plot m.png" * (device == "cpu"))
        stored = xarray.load_dataset("m.nc")
        grid = gf.Grid((stored.x.size, stored.y.size), spacing=100, origin=points.min(axis=0))
        assert_allclose(stored[name].transpose(..., "x", "y"), expected(grid), rtol=1e-6)
        assert stored.history.startswith(f"gpufractal {command}")
        assert drawn("m.png" if device == "cpu" else "v.png")


def test_multifractal(run, device):
    run("generate multifractal --shape 64x64 --size 8 --alpha 1.6 --seed 1 --out f.nc --plot f.png")
    found, _ = run("multifractal f.nc --conservative --json --plot z.png --out z.csv")
    flux = gf.multifractal.Universal(1.6, 0.1).simulate((64, 64), size=8, rng=1)
    assert_allclose(
        found["alpha"], gf.multifractal.fit_universal(flux, ndim=2, conservative=True).alpha, 1e-6
    )
    assert drawn("z.png")


@pytest.mark.filterwarnings("ignore::gpufractal.AccuracyWarning")
def test_aquifer(run, device):
    wells, dates = (
        exact.wells(1),
        np.datetime64("2024-01-15") + exact.TIMES.astype("timedelta64[D]"),
    )
    heads = exact.head(*wells.T, exact.TIMES[:, None])
    rows = [
        (*well, date, head)
        for date, row in zip(dates, heads, strict=True)
        for well, head in zip(wells, row, strict=True)
    ]
    pd.DataFrame(rows, columns=["x", "y", "date", "head"]).to_csv("heads.csv", index=False)
    pd.DataFrame({"x": [3000], "y": [2000], "rate": [500]}).to_csv("pumps.csv", index=False)
    run(
        "aquifer heads.csv --pumping pumps.csv --conductivity 12 --anchor 3000 2000 --out k.nc "
        "--plot k.png"
    )
    stored = xarray.load_dataset("k.nc").transpose("x", "y")
    grid = gf.Grid(
        stored.conductivity.shape,
        spacing=float(stored.x[1] - stored.x[0]),
        origin=wells.min(axis=0),
    )
    anchor = tuple(
        int(np.abs(axis - at).argmin()) for axis, at in zip(grid.axes, (3000, 2000), strict=True)
    )
    expected = gf.aquifer.identify_from_wells(
        grid,
        wells,
        dates,
        heads,
        pumps=[[3000, 2000]],
        pumping=[500],
        anchor=anchor,
        conductivity=12,
    )
    assert_allclose(stored.conductivity, expected.conductivity, rtol=1e-3)
    assert drawn("k.png")


def test_aquifer_calibrates_and_validates(run, cpu):
    from tests.aquifer import realistic

    truth = realistic.aquifer(4, 1.0)
    (wells, times, heads), given = truth.record(), truth.stresses()
    for name, column, places, when, values in (
        ("heads", "head", wells, times, heads),
        (
            "pumps",
            "rate",
            np.vstack([truth.pumps[1:], [4e4, 0]]),
            given["stress_times"],
            np.roll(given["pumping"], -1, 1),
        ),
    ):
        rows = np.column_stack(
            [np.tile(places, (len(when), 1)), when.repeat(len(places)), values.ravel()]
        )
        pd.DataFrame(rows, columns=["x", "y", "date", column]).to_csv(f"{name}.csv", index=False)
    pd.DataFrame({"x": [0, 6000, 6000, 0], "y": [0, 0, 6000, 6000]}).to_csv("area.csv", index=False)
    wide, maps = gf.Grid((9, 9), spacing=1000, origin=-1000), ""
    for day in range(0, 800, 73):
        gf.io.grid_dataset(wide, {"r": np.full((9, 9), realistic.recharge(day))}).to_netcdf(
            f"r{day}.nc"
        )
        maps += f" --recharge-map {day}=r{day}.nc"
    line = f"aquifer heads.csv --pumping pumps.csv --mask area.csv --conductivity 10 --json{maps}"
    report, notes = run(f"{line} --cells 16 --fixed west --fixed east --out k.nc --plot k.png")
    assert report["validation_rmse"] < 0.7 * report["uniform_aquifer_rmse"]
    assert "pumps lie outside" in notes
    assert "conductivity_05" in xarray.load_dataset("k.nc")
    report, notes = run(f"{line} --anchor 3000 3000 --method paths")
    better = report["validation_rmse"] < 0.9 * report["uniform_aquifer_rmse"]
    assert better != ("no better than a uniform" in notes)
    assert len(report["suggested_anchor"]) == 2


def test_doctor_with_a_gpu(run, gpu):
    report, _ = run("doctor --quick --json")
    assert report["devices"][1].startswith(gpu)
    assert [trial["agrees"] for trial in report["trials"] if trial["device"] == gpu] == [True] * 10
    assert all(report["trials"][0][f"{k}_seconds"] > 0 for k in ("gpu", "resident", "estimate"))


def test_doctor_says_why_not(run, emulate):
    with emulate(missing=("cufft",)):
        out, _ = run("doctor --device cuda", status=1)
        _, err = run("generate --hurst 0.5 --device cuda", status=1)
    assert all("libcufft" in text and "pip install" in text for text in (out, err))


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("krig", 2, "krige"),
        ("krige soil.csv", 2, "--value"),
        ("krige soil.csv --value zinc_$", 1, "Did you mean '$zinc_$'"),
        ("krige soil.csv --value 3 --model sferical", 1, "Did you mean 'spherical'"),
        ("krige soil.csv --value 3 --out soil.csv", 1, "replace the input"),
        ("krige soil.csv --value 3 --out nowhere/m.nc", 1, "folder"),
        ("krige soil.csv --value 3 --spacing 1e-9", 1, "100,000,000 nodes"),
        ("krige soil.csv --value 3 --memory 10kB", 1, "Raise --memory, or pass --neighbors"),
        ("hurst soil.csv --method wittle", 1, "Did you mean 'whittle'"),
        ("hurst soil.csv --column 3 --to 9", 1, "too short"),
        ("hurst soil.csv --device gpu", 1, "device must be"),
        ("generate --hurst 1.2", 1, "hurst must lie"),
        ("generate --hurst 0.5 --length 1000000000 --size 1000000", 1, "needs 8 PB"),
        ("experiment --size 0", 2, "--size"),
    ],
)
def test_a_mistake_is_one_clear_line(run, survey, cpu, line, status, message):
    out, err = run(line, status=status)
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("Error: ")
    assert message in err


def test_a_saved_model_is_checked_against_the_data(run, survey):
    gf.models.save(gf.models.Spherical(1000, 300), "m.json")
    line = "krige soil.csv --value $zinc_$ --log --model m.json --cells 5"
    assert "times that of the data" in run(line)[1]
    assert "--nugget applies to a fit" in run(line, "--nugget", 1, status=1)[1]


def test_a_motion_near_zero_gets_a_note(run):
    np.savetxt("x.txt", gf.fbm(2048, 0.08, rng=1))
    assert "weak trend" in run("hurst x.txt")[1]
    assert "weak trend" not in run("hurst x.txt --kind fbm")[1]
