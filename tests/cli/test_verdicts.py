"""Verdicts on timings, and what `devices`, `tune` and `plot` conclude. Timings and adapters here are invented."""

import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from support import small

import clhe
from clhe import selection
from clhe.backends.opencl.drivers import adapters, stored_tuning
from clhe.diagnostics import tuning, verdicts
from clhe.diagnostics.measuring import Row
from clhe.diagnostics.timing import Split, Timing

FIRST = clhe.devices()[0].id
SIZES = ["256x256", "720p", "1080p", "4K"]


def entry(id, seconds, noise=0.02, **more):
    return Row(id, Timing(seconds, seconds * (1 - noise), seconds * (1 + noise)), **more)


@pytest.mark.parametrize(
    ("gpu", "said"),
    [
        ([3, 1.5, 0.8, 0.3], "gpu0 overtakes cpu0 from 1080p up"),
        ([3, 0.8, 1.01, 0.3], "gpu0 overtakes cpu0 from 4K up"),
        ([1, 0.5, 0.5, 0.5], "gpu0 pulls ahead of cpu0 from 720p up"),
        ([3, 2, 2, 2], "cpu0 is faster than gpu0 at every size"),
        ([3, 2, 1.03, 0.98], "cpu0 is faster than gpu0 from 256x256 to 720p, and they tie above that"),
        ([1.02, 0.99, 1, 1.04], "gpu0 and cpu0 tie at every size"),
    ],
)
def test_the_size_from_which_a_device_is_ahead(gpu, said):
    assert verdicts.over_sizes(SIZES, [entry("gpu0", each) for each in gpu], [entry("cpu0", 1)] * 4) == said


def test_the_verdict_on_one_job():
    gpu = entry("gpu0", 6, split=Split(5.4, 0.6)), entry("gpu0", 0.5, is_resident=True)
    assert verdicts.on_one_job([*gpu, entry("cpu0", 2), entry("numpy", 90), entry("opencv", 1.6)]) == [
        "cpu0 is the fastest device for this job: it is 3.0 times as fast as gpu0.",
        "cpu0 takes 1.25 times as long as OpenCV.",
        "Transfer is 90% of gpu0's time.",
        "With the image on it already, it is 4.0 times as fast as cpu0.",
    ]
    noisy = [entry("cpu0", 2, 0.3), entry("cpu1", 2.6, 0.3)]
    assert verdicts.on_one_job(noisy)[0] == "cpu0 and cpu1 tie as the fastest for this job."


@pytest.mark.parametrize(
    ("seconds", "said"),
    [
        ([3, 1, 1.01, 2], "gpu0 is fastest with 64 or 128, and takes 3.00 times as long with 32"),
        ([1, 1.01, 1.02, 1], "gpu0 is as fast with each"),
    ],
)
def test_the_fastest_setting(seconds, said):
    assert verdicts.over_settings([32, 64, 128, 256], [entry("gpu0", each) for each in seconds]) == said


def test_devices_fit_the_terminal(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    out = cli("devices").out
    assert max(map(len, out.splitlines())) <= 60
    assert out.startswith(FIRST)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows lists its adapters elsewhere")
def test_a_gpu_without_a_driver_is_named(cli, monkeypatch):
    listing = [("0x030000", "0x10de", "0x2504"), ("0x020000", "0x8086", "0x1"), ("0x038000", "0x1234", "0x1111")]
    for index, values in enumerate(listing):
        Path(f"pci/{index}").mkdir(parents=True)
        for name, value in zip(("class", "vendor", "device"), values, strict=True):
            Path(f"pci/{index}/{name}").write_text(value + "\n")
    Path("pci.ids").write_text(
        "1002  AMD\n\t2504  Other\n10de  NVIDIA\n\t2503  A\n\t\t1 2  B\n\t2504  GA106 [RTX 3060]\n"
    )
    monkeypatch.setattr(adapters, "PCI_DEVICES", Path("pci"))
    monkeypatch.setattr(adapters, "PCI_NAMES", [Path("missing"), Path("pci.ids")])
    cpus = {id: each for id, each in selection.all_hardware().items() if id.startswith("cpu")}
    monkeypatch.setattr(selection.machine, "all_hardware", lambda: cpus)
    for said in (cli("devices").err, cli("compare", "--device", "gpu0", status=2).err):
        assert "NVIDIA's GA106 [RTX 3060], but no working OpenCL driver for it; install NVIDIA's own driver" in said
        assert "display adapter 1234:1111, for which there is no OpenCL driver" in said
        assert "Intel" not in said.partition("this machine has")[2]


def test_an_adapter_as_windows_lists_it():
    assert adapters.windows_adapter("Radeon RX 6600", r"pci\ven_1002&dev_73ff") == ("AMD", "Radeon RX 6600")
    assert adapters.windows_adapter("Remote Display Adapter", "RdpIdd_IndirectDisplay").vendor is None


def test_tune_stores_nothing_slower_than_the_default_and_can_be_reset(cli, monkeypatch, tmp_path):
    hardware = selection.hardware_of(FIRST)
    default = selection.tuning_for(clhe.device(), hardware).kernels
    monkeypatch.setattr(stored_tuning, "path", lambda: tmp_path / "tuning.json")
    monkeypatch.setattr(tuning, "workload", lambda: [lambda device: clhe.equalize(small(), device=device)])
    monkeypatch.setattr(tuning, "candidates", lambda *_: {})
    monkeypatch.setattr(tuning, "medians", lambda *_: (0.002, 0.03))
    out = cli("tune", "--kernels", "gpu" if default == "cpu" else "cpu").out
    assert "slower than the default, at 30.00 ms against 2.00" in out
    assert "ms before" in out
    assert stored_tuning.load([hardware])[hardware].kernels == default
    cli("tune", "--reset", "--device", FIRST)
    assert stored_tuning.load([hardware]) == {}
    cli("tune", "--reset")
    assert not (tmp_path / "tuning.json").exists()


@pytest.mark.thorough
def test_a_plot_of_a_deep_stack_says_what_it_shows(cli):
    stack = np.stack([small().astype(np.uint16) + 7900] * 5)
    tifffile.imwrite("a.tif", stack, imagej=True, metadata={"axes": "ZYX"})
    cli("plot", "a.tif", "-o", "a.svg", "--method", "stretch", "--percentiles", "0,90", "--device", "numpy")
    drawn = Path("a.svg").read_text("utf-8")
    clipped = np.mean(stack >= np.percentile(stack, 90, method="inverted_cdf"))
    assert all(text in drawn for text in ("slice 3 of 5; black is 79", f"{clipped:.1%} to white", "<!-- the curve -->"))
