"""The order, units and windows of DICOM slices."""

from pathlib import Path

import cv2
import numpy as np
import pydicom
import pytest
from PIL import Image
from pydicom import Dataset, FileMetaDataset, uid
from support import assert_same, noise

import clhe

pytestmark = pytest.mark.usefixtures("numpy_when_quick")
VOLUME = np.stack([noise((16, 20), seed=z).astype(np.uint16) * 4 * (z + 1) for z in range(6)])
NAMES = "dafbec"  # of the slices, from the first to the last
AXIAL, CORONAL = [1, 0, 0, 0, 1, 0], [1, 0, 0, 0, 0, -1]
STACK = ("run", "--stack", "--method", "clahe", "--grid", "3x1x1")
STRETCH = ("--method", "stretch", "--dtype", "uint8")


def item(**elements):
    data = Dataset()
    data.update(elements)
    return data


def save(name, pixels, look="MONOCHROME2", bits=16, **elements):
    data = item(SOPClassUID=uid.CTImageStorage, SeriesInstanceUID="1.2.3")
    data.file_meta = FileMetaDataset()
    data.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    data.set_pixel_data(np.array(pixels, np.uint16), look, bits)
    data.update(elements)
    Path(name).parent.mkdir(exist_ok=True)
    data.save_as(name, enforce_file_format=True)


def at(z, axes=AXIAL):
    return {"ImagePositionPatient": [0, 0, z], "ImageOrientationPatient": axes}


def in_groups(z):
    frame = item(PlanePositionSequence=[item(ImagePositionPatient=[0, 0, z])])
    shared = item(PlaneOrientationSequence=[item(ImageOrientationPatient=AXIAL)])
    return {"PerFrameFunctionalGroupsSequence": [frame], "SharedFunctionalGroupsSequence": [shared]}


def save_series(elements_at, prefix="", volume=VOLUME):
    for z, name in enumerate(NAMES):
        save(f"in/{prefix}{name}.dcm", volume[z], **elements_at(z))


def load(name):
    return cv2.imread(name, cv2.IMREAD_UNCHANGED)


def results(prefix="", names=NAMES):
    return np.stack([load(f"out/{prefix}{name}.png") for name in names])


def expected(volume=VOLUME):
    return clhe.clahe(volume, axes="ZYX", grid=(3, 1, 1))


@pytest.mark.parametrize(
    ("elements_at", "warning"),
    [
        (lambda z: at(z) | {"SliceLocation": -z, "InstanceNumber": 9 - z}, ""),
        (lambda z: in_groups(z) | {"InstanceNumber": 9 - z}, ""),
        (lambda z: at(z, [1, 0, 0, 0, 0.96, 0.28] if z > 3 else AXIAL), ""),
        (lambda z: {"SliceLocation": z / 2, "InstanceNumber": 9 - z}, ""),
        (lambda z: {"InstanceNumber": z}, ""),
        (lambda z: at(max(z, 1)) | {"InstanceNumber": z}, "have the position of another slice"),
    ],
    ids=["position", "functional groups", "tilted", "location", "number", "twice"],
)
def test_slices_are_put_in_order(cli, elements_at, warning):
    save_series(elements_at)
    said = cli(*STACK, "in", "-o", "out").err
    assert_same(results(), expected())
    assert warning in said if warning else not said


def test_names_are_the_last_resort(cli):
    save_series(lambda z: {})
    assert "stacked by name" in cli(*STACK, "in", "-o", "out").err
    assert_same(results(names=sorted(NAMES)), expected(VOLUME[np.argsort(list(NAMES))]))


@pytest.mark.parametrize(
    "elements",
    [at(2.5, CORONAL), at(2.5) | {"ImageType": ["ORIGINAL", "PRIMARY", "LOCALIZER"]}],
    ids=["across", "named"],
)
def test_a_localizer_is_no_slice(cli, elements):
    save_series(at)
    save("in/scout.dcm", np.full((9, 9), 30000), **elements)
    outcome = cli(*STACK, "in", "-o", "out")
    assert "scout.dcm: a localizer" in outcome.err
    assert "6 of 6 files. Ignored 1: 1 localizer" in outcome.out
    assert_same(results(), expected())


def test_a_study_gives_a_volume_for_each_series(cli):
    other = VOLUME[::-1, :9] // 3
    save_series(at)
    save_series(lambda z: at(z) | {"SeriesInstanceUID": "1.2.4"}, "t2", other)
    assert not cli(*STACK, "in", "-o", "out").err
    assert_same(results(), expected())
    assert_same(results("t2"), expected(other))


def test_a_slice_that_cannot_be_read_stops_the_volume(cli):
    save_series(at)
    Path("in/broken.png").write_text("")
    assert "broken.png: the file is empty" in cli(*STACK, "in", "-o", "out", status=1).err
    assert not Path("out").exists()


@pytest.mark.parametrize("pooling", ["--stack", "--joint", "--mapping=look.json"])
def test_slopes_that_differ(cli, pooling):
    for z, slope in enumerate([1, 2, 4]):
        save(f"in/{z}.dcm", VOLUME[0] // slope, RescaleSlope=slope, RescaleIntercept=0, **at(z))
    method = STRETCH if pooling in ("--stack", "--joint") else ()
    assert not cli("fit", *STRETCH, "in", "-o", "look.json").err
    assert not cli("run", pooling, *method, "in", "-o", "out").err
    assert_same(results(names="012"), np.stack([clhe.stretch(VOLUME[0], dtype=np.uint8)] * 3))


@pytest.mark.parametrize("flags", [(), ("--no-rescale",)])
def test_ranges_of_an_inverted_scan_are_its_own_values(cli, flags):
    save("a.dcm", [[500, 750, 1500, 3000]], "MONOCHROME1", 12)
    assert not cli("run", *STRETCH, *flags, "--in-range", "500,1500", "a.dcm", "-o", "a.png").err
    assert load("a.png").tolist() == [[255, 191, 0, 0]]
    suggested = cli("fit", *STRETCH, *flags, "a.dcm").out.split()[-1]
    assert [float(end) for end in suggested.removeprefix("--in-range=").split(",")] == [500, 3000]
    cli("run", *STRETCH, *flags, "--nodata", 3000, "a.dcm", "-fo", "a.png")
    assert load("a.png")[0, 0] == 255 and load("a.png")[0, 2] <= 1


@pytest.mark.parametrize(
    ("look", "shape", "warns"),
    [("MONOCHROME2", "INVERSE", True), ("MONOCHROME1", "IDENTITY", True), ("MONOCHROME1", "INVERSE", False)],
)
def test_a_presentation_shape_that_is_not_followed(cli, look, shape, warns):
    save("a.dcm", VOLUME[0], look, PresentationLUTShape=shape)
    assert ("PresentationLUTShape" in cli("run", "a.dcm").err) == warns


@pytest.mark.parametrize("look", ["MONOCHROME2", "MONOCHROME1"])
@pytest.mark.parametrize("name", ["ct.dcm", "0001"])
def test_the_file_s_own_window(cli, look, name):
    window = {"WindowCenter": [40, 300], "WindowWidth": [400, 1500]}
    save(name, [[0, 864, 964, 1263, 2000]], look, RescaleSlope=1, RescaleIntercept=-1024, **window)
    assert not cli("run", *STRETCH, "--window", name, "-o", "a.png").err
    rising = np.array([[0, 0, 64, 255, 255]], np.uint8)
    assert_same(load("a.png"), rising if look == "MONOCHROME2" else 255 - rising)
    cli("run", "--method", "sliding", "--window", "3", name, "--window", "-o", "b.png")
    assert "not both" in cli("run", "--in-range", "0,9", name, "--window", status=2).err


def test_slices_share_one_window(cli):
    save_series(lambda z: at(z) | {"WindowCenter": 500.5 + 100 * z, "WindowWidth": 1001})
    assert not cli("run", *STRETCH, "--joint", "--window", "in", "-o", "out").err
    assert np.abs(results() - (VOLUME / 1500).clip(0, 1) * 255).max() <= 0.501


def test_a_file_without_a_window_is_read_whole(cli):
    save("a.dcm", VOLUME[0])
    cli("run", *STRETCH, "--window", "a.dcm", "-o", "a.png")
    assert_same(load("a.png"), clhe.stretch(VOLUME[0], dtype=np.uint8))


@pytest.mark.parametrize("look", ["MONOCHROME2", "MONOCHROME1"])
@pytest.mark.parametrize("kind", ["line", "sigmoid", "table"])
def test_a_stretch_follows_the_window_unasked(cli, look, kind):
    levels, table = np.array([[0, 90, 100, 101, 102, 150]]), pydicom.Dataset()
    table.add_new("LUTDescriptor", "US", [3, 100, 8])
    table.add_new("LUTData", "US", [0, 200, 255])
    window = {"WindowCenter": 100, "WindowWidth": 40}
    elements, shown = {
        "line": (window | {"VOILUTFunction": "LINEAR_EXACT"}, ((levels - 80) / 40).clip(0, 1)),
        "sigmoid": (window | {"VOILUTFunction": "SIGMOID"}, 1 / (1 + np.exp((100 - levels) / 10))),
        "table": ({"VOILUTSequence": [table]}, np.array([[0, 0, 0, 200, 255, 255]]) / 255),
    }[kind]
    save("a.dcm", levels, look, 12, **elements)
    cli("run", *STRETCH, "a.dcm", "-o", "a.png")
    assert np.abs(load("a.png") - 255 * (shown if look == "MONOCHROME2" else 1 - shown)).max() <= 0.501


@pytest.mark.parametrize("said_by", ["EchoNumbers", "AcquisitionNumber"])
def test_each_echo_or_time_is_a_volume(cli, said_by):
    for z, time in np.ndindex(3, 2):
        save(f"in/{z}{time}.dcm", VOLUME[z] >> 2 * time, InstanceNumber=2 * z + time, **at(z), **{said_by: time + 1})
    cli("run", *STRETCH, "--stack", "in", "-o", "out")
    assert_same(results(names=["01", "11", "21"]), clhe.stretch(VOLUME[:3] >> 2, axes="ZYX", dtype=np.uint8))


def test_oblong_pixels_give_a_resolution(cli):
    save("a.dcm", VOLUME[0], PixelSpacing=[0.254, 0.127])
    cli("run", "a.dcm", "-o", "a.png")
    assert Image.open("a.png").info["dpi"] == pytest.approx((200, 100), abs=0.1)
