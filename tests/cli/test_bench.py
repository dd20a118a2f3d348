"""`clhe bench`. Only what was timed is checked, and never how long it took."""

import csv
import json
from pathlib import Path

import pytest
from PIL import Image

import clhe
from clhe.cli import reports
from clhe.diagnostics import measuring, sweeps

FIRST = clhe.devices()[0].id
QUICK = "bench", "--seconds", 0, "--device", FIRST
FIRST_COLUMNS = (
    "sweep,method,device,name,image,width,height,work_group,threads,milliseconds,speedup_over_numpy,"
    "speedup_over_one_thread,"
)


@pytest.fixture(autouse=True)
def idle(monkeypatch):
    monkeypatch.setattr(measuring, "load_of_others", lambda: 0)


def csv_rows():
    with Path("a.csv").open() as file:
        return list(csv.DictReader(file))


def test_the_devices_stand_beside_opencv(cli):
    words = *QUICK, "--sweep", "size", "--sizes", "64,720p"
    found = json.loads(cli(*words, "--json", "--plot", "a.svg", "--csv", "a.csv").out)
    assert [each["device"] for each in found["results"]] == [FIRST, "numpy", "opencv"] * 4
    assert all(each["kernel_ms"] > 0 for each in found["results"][::3])
    assert [each.split(":")[0] for each in found["verdict"]] == ["Grey", "Grey", "Colour", "Colour"]
    drawn = Path("a.svg").read_text("utf-8")
    assert all(text in drawn for text in ("720p", clhe.device(FIRST).driver, "speed-up over OpenCV", "transfer"))
    assert "Forced" not in drawn

    assert Path("a.csv").read_text("utf-8").startswith(FIRST_COLUMNS)
    for row, result in zip(csv_rows(), found["results"], strict=True):
        assert (row["device"], row["kernels"]) == (result["device"], result["kernels"] or "")
        assert float(row["spread"]) >= 0
        for column, key in (
            ("milliseconds", "ms"),
            ("transfer_milliseconds", "transfer_ms"),
            ("kernel_milliseconds", "kernel_ms"),
        ):
            assert float(row[column] or 0) == pytest.approx(result[key] or 0, rel=1e-4)

    out = cli(*words).out
    assert "\nGrey: " in out
    assert out.count("over OpenCV") == out.count("over NumPy") == 1


@pytest.mark.parametrize("words", [(*QUICK, "--sweep", "size", "--sizes", "64"), ("compare", "--device", "numpy")])
def test_a_busy_machine_names_no_winner(cli, monkeypatch, words):
    monkeypatch.setattr(measuring, "load_of_others", lambda: 0.5)
    (verdict,) = json.loads(cli(*words, "--json").out)["verdict"]
    assert verdict == "The machine was too busy to judge: other programs took up to 50% of the CPU."


def test_a_method_that_takes_no_grey_and_no_bins(cli):
    words = *QUICK, "--method", "decorrelate", "--sizes", "64"
    cli(*words, "--sweep", "size", "--plot", "a.svg")
    drawn = Path("a.svg").read_text("utf-8")
    assert "decorrelate, colour" in drawn
    assert "grey" not in drawn
    assert "needs no histogram" in cli(*words, "--bins", 64, status=2).err


def test_bins_are_swept_and_the_plot_says_what_was_forced(cli):
    words = "--sweep", "bins", "--bins", "256,64", "--kernels", "gpu", "--sizes", "64"
    assert "By number of bins, in the gpu kernels" in cli(*QUICK, *words, "--csv", "a.csv", "--plot", "a.svg").out
    assert [(row["bins"], row["kernels"]) for row in csv_rows()] == [("64", "gpu"), ("256", "gpu")]
    drawn = Path("a.svg").read_text("utf-8")
    assert all(text in drawn for text in ("number of bins", "Forced on every device: the gpu kernels"))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--sizes", "big"), "--sizes takes"),
        (("--bins", "many"), "--bins takes"),
        (("--bins", "64,1"), "bins must be"),
        (("--bins", "64", "--method", "stretch"), "chooses its bins itself"),
        (("--bins", "64", "--sweep", "size"), "--bins does nothing"),
        (("--sweep", "colour"), "--sweep must be"),
        (("--sweep", "threads", "--device", "numpy"), "nothing to time"),
    ],
)
def test_wrong_usage(cli, words, cause):
    assert cause in cli("bench", *words, status=2).err


@pytest.mark.thorough
def test_every_sweep(cli, monkeypatch):
    monkeypatch.setattr(sweeps, "WORK_GROUPS", (64, 256, 2**20))
    cli(*QUICK, "--sizes", "100x100,64", "--csv", "a.csv", "--plot", "a.png")
    rows = csv_rows()
    of_numpy = [(row["image"], row["width"]) for row in rows if row["device"] == "numpy"]
    assert of_numpy == [(image, width) for image in ("grey", "colour") for width in ("64", "100")]
    assert [row["work_group"] for row in rows if row["sweep"] == "work-group"] == ["64", "256"]
    assert [row["bins"] for row in rows if row["sweep"] == "bins"] == ["64", "256", "1024"]
    threads = [(row["threads"], row["speedup_over_one_thread"]) for row in rows if row["sweep"] == "threads"]
    assert threads[:1] == [("1", "1")] * FIRST.startswith("cpu")
    with Image.open("a.png") as drawn:
        assert drawn.width > 1000
    assert "exists" in cli("bench", "--csv", "a.csv", status=1).err


def test_a_device_name_stays_text_in_the_csv():
    assert reports.as_text("=SUM(A1)\n") == r"'=SUM(A1)\n"
