from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from PIL.TiffImagePlugin import IFDRational
from support import assert_same, assert_within, noise, small

import clhe
from clhe.io import spool
from clhe.io.formats.tiff import exif_tags, writing

pytestmark = pytest.mark.usefixtures("numpy_when_quick")

DEEP = small(np.uint16)
STACK = np.stack([DEEP // divisor for divisor in (1, 2, 3, 4, 5)])
GEO = [
    (33550, "d", 3, (30.0, 30.0, 0.0), True),
    (33922, "d", 6, (0.0, 0.0, 0.0, 500000.0, 4100000.0, 0.0), True),
    (34735, "H", 8, (1, 1, 0, 1, 3072, 0, 1, 32633), True),
    (34737, "s", 0, "WGS 84 / UTM zone 33N|", True),
]


def enhanced(image, **options):
    return clhe.equalize(image, device="numpy", **options)


def through(cli, image, *flags, **settings):
    tifffile.imwrite("a.tif", image, **settings)
    assert cli("run", "a.tif", "-o", "out.tif", *flags).err == ""
    return tifffile.imread("out.tif")


@pytest.mark.parametrize(
    "settings",
    [{"bigtiff": True}, {"tile": (32, 48)}, {"compression": "lzw", "predictor": True}, {"byteorder": ">"}],
    ids=str,
)
@pytest.mark.parametrize("dtype", [np.uint16, np.int16, np.float32])
def test_layout_carries_over(cli, settings, dtype):
    assert_same(through(cli, small(dtype), **settings), enhanced(small(dtype)))
    with tifffile.TiffFile("a.tif") as before, tifffile.TiffFile("out.tif") as after:
        facts = [
            (each.is_bigtiff, each.byteorder, each.pages[0].tile, each.pages[0].compression) for each in (before, after)
        ]
    assert facts[0] == facts[1]


def test_stack_written_by_pillow(cli):
    frames = [Image.fromarray(frame) for frame in STACK]
    frames[0].save("a.tif", save_all=True, append_images=frames[1:], compression="tiff_lzw", dpi=(72, 144))
    cli("run", "a.tif", "-o", "out.tif")
    assert_same(tifffile.imread("out.tif"), enhanced(STACK, axes="NYX"))
    with Image.open("out.tif") as result:
        assert (result.n_frames, result.info["dpi"]) == (5, (72, 144))
    cli("run", "a.tif", "-o", "volume.tif", "--axes", "ZYX")
    assert_same(tifffile.imread("volume.tif"), enhanced(STACK, axes="ZYX"))


def test_pages_written_one_by_one(cli):
    with tifffile.TiffWriter("a.tif") as writer:
        for frame in STACK[:3]:
            writer.write(frame)
    cli("run", "a.tif", "-o", "out.tif")
    assert_same(tifffile.imread("out.tif"), enhanced(STACK[:3], axes="NYX"))
    tifffile.imwrite("a.tif", DEEP[:9], append=True)
    assert "4 images that differ" in cli("run", "a.tif", status=1).err


def test_truncated_stack(cli, tmp_path):
    with tifffile.TiffWriter("a.tif") as writer:
        for frame in STACK:
            writer.write(frame, metadata=None, compression="zlib")
    with tifffile.TiffFile("a.tif") as tiff:
        end = tiff.pages[3].offset
    (tmp_path / "a.tif").write_bytes((tmp_path / "a.tif").read_bytes()[:end])
    (line,) = cli("run", "a.tif", status=1).err.splitlines()
    assert "truncated" in line


@pytest.mark.parametrize(
    ("axes", "image"),
    [("ZYX", STACK), ("TYX", STACK), ("ZCYX", STACK[:4].reshape(2, 2, 67, 101))],
    ids=["ZYX", "TYX", "ZCYX"],
)
def test_imagej(cli, axes, image):
    metadata = {"axes": axes, "spacing": 0.5, "unit": "um", "min": 3.0, "max": 90.0, "Info": "Sample é"}
    result = through(cli, image, imagej=True, resolution=(4, 4), metadata=metadata)
    if axes == "ZCYX":
        assert_same(result, np.stack([enhanced(image[:, channel], axes="ZYX") for channel in range(2)], axis=1))
    else:
        assert_same(result, enhanced(image, axes=axes.replace("T", "N")))
    with tifffile.TiffFile("out.tif") as tiff:
        kept = tiff.imagej_metadata
        assert (tiff.series[0].axes, kept["spacing"], kept["unit"], kept["Info"]) == (axes, 0.5, "um", "Sample é")
        assert tiff.pages[0].resolution == (4, 4)
        assert "max" not in kept  # the old display range would hide the new contrast


def test_ome(cli):
    image = STACK[:4].reshape(2, 2, 67, 101)
    result = through(cli, image, ome=True, metadata={"axes": "TCYX", "PhysicalSizeX": 0.25})
    assert_same(result, enhanced(STACK[:4], axes="NYX").reshape(image.shape))
    assert 'PhysicalSizeX="0.25"' in tifffile.tiffcomment("out.tif")


@pytest.mark.parametrize(
    ("dtype", "nodata"), [(np.int16, "-9999"), (np.float32, "-3.40282346638529e+38"), (np.float32, "nan")]
)
def test_geotiff_and_its_nodata(cli, dtype, nodata):
    image = small(dtype)
    image[:9] = float(nodata)
    result = through(cli, image, extratags=[*GEO, (42113, "s", 0, nodata, True)], metadata=None)
    assert_same(result, enhanced(image, nodata=float(nodata)))
    assert_same(result[:9], image[:9])
    with Image.open("out.tif") as written:
        assert [written.tag_v2[tag[0]] for tag in GEO] == [tag[3] for tag in GEO]
        np.testing.assert_equal(float(written.tag_v2[42113]), float(nodata))
    assert "georeferencing" in cli("run", "a.tif", "-o", "out.npy").err


def test_nodata_flag_is_written_to_the_tag(cli):
    through(cli, DEEP, "--nodata", 7, extratags=[(42113, "s", 0, "0", True)])
    with tifffile.TiffFile("out.tif") as tiff:
        assert tiff.pages[0].tags[42113].value == "7"


@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("bands", [4, 5])
def test_bands_of_data_are_neither_colour_nor_alpha(cli, planar, bands):
    image = STACK[:bands] if planar else np.dstack(STACK[:bands])
    result = through(cli, image, photometric="minisblack", planarconfig="separate" if planar else "contig")
    assert_same(result, enhanced(image, axes="CYX" if planar else "YXC", color="channels", alpha=False))


def test_planar_rgb_and_jpeg_compression(cli):
    image = small(color=True).transpose(2, 0, 1)
    assert_same(through(cli, image, photometric="rgb", planarconfig="separate"), enhanced(image, axes="CYX"))
    result = through(cli, small(color=True), "-fq", compression="jpeg")
    assert_same(result, enhanced(tifffile.imread("a.tif")))


def test_min_is_white(cli):
    through(cli, 255 - small(), "--method", "clahe", photometric="miniswhite")
    with Image.open("a.tif") as before, Image.open("out.tif") as after:
        assert_same(np.asarray(after), clhe.clahe(np.asarray(before)))


def test_min_is_white_leaves_alpha_as_it_is(cli):
    grey, alpha = small(), noise(DEEP.shape) | 1
    result = through(cli, np.dstack([255 - grey, alpha]), photometric="miniswhite", extrasamples=["unassalpha"])
    assert_same(result, np.dstack([enhanced(grey), alpha]))


def test_premultiplied_alpha(cli):
    alpha = np.where(noise((67, 101, 1)) > 99, 255, 51).astype(np.uint8)
    straight = small(color=True) // 5 * 5
    image = np.dstack([straight // (255 // alpha), alpha])
    assert_same(through(cli, image, extrasamples=["assocalpha"]), enhanced(np.dstack([straight, alpha])))


@pytest.mark.parametrize(("dtype", "offset"), [(np.int32, -500), (np.uint32, 4_000_000_000), (np.int8, -100)])
def test_wide_integers_fill_their_range(cli, dtype, offset):
    image, limits = (small().astype(np.int64) + offset).astype(dtype), np.iinfo(dtype)
    image[0] = limits.min
    result = through(cli, image, "--method", "stretch", "--nodata", limits.min)
    assert result.dtype == dtype
    assert_same(result == limits.min, image == limits.min)
    assert_within(
        (result[1:] - float(limits.min)) / (limits.max - limits.min), clhe.stretch(small()[1:] * 1.0), 1 / 255
    )


@pytest.mark.parametrize("byteorder", ["<", ">"])
@pytest.mark.parametrize("bigtiff", [False, True])
def test_exif_directory_in_every_layout(cli, byteorder, bigtiff):
    exif = Image.Exif()
    exif[34665] = {33434: IFDRational(1, 4), 36867: "2020:01:02 03:04:05"}
    tifffile.imwrite("a.tif", DEEP, byteorder=byteorder, bigtiff=bigtiff, extratags=exif_tags.tags(exif.tobytes()))
    with Path("a.tif").open("r+b") as file:
        exif_tags.append_directories(file, exif.tobytes())
    cli("run", "a.tif", "-o", "out.tif")
    with tifffile.TiffFile("out.tif") as tiff:
        assert tiff.pages[0].tags[34665].value == {"ExposureTime": (1, 4), "DateTimeOriginal": "2020:01:02 03:04:05"}


def ome_xml(planes, uuids=("", "", "")):
    data = "".join(
        f'<TiffData IFD="{ifd}" FirstT="{t}" PlaneCount="1">{uuids[t]}</TiffData>' for t, ifd in enumerate(planes)
    )
    sizes = 'SizeX="101" SizeY="67" SizeZ="1" SizeC="1" SizeT="3"'
    pixels = f'<Pixels DimensionOrder="XYZCT" Type="uint16" {sizes}>{data}</Pixels>'
    return f'<?xml version="1.0"?><OME><Image ID="Image:0">{pixels}</Image></OME>'


def test_ome_planes_out_of_order_beside_an_imagej_description(cli):
    image, second = np.stack([DEEP, DEEP[::-1], DEEP[:, ::-1]]), [(271, "s", 0, "ImageJ=1.51\nmax=9\n", True)]
    own = ['<UUID FileName="a.tif">urn:uuid:1</UUID>'] * 3
    xml = ome_xml([2, 0, 1], own).replace("<OME>", '<OME UUID="urn:uuid:1">')
    tifffile.imwrite("a.tif", image, description=xml, extratags=second, metadata=None, photometric="minisblack")
    with Path("a.tif").open("r+b") as file:
        writing._name_second_description(file)
    assert cli("run", "a.tif", "-o", "out.tif").err == ""
    assert_same(tifffile.imread("out.tif"), enhanced(image[[2, 0, 1]], axes="NYX"))
    with tifffile.TiffFile("out.tif") as tiff:
        assert (tiff.is_ome, "a.tif" in tiff.ome_metadata, tiff.pages[0].description1) == (True, False, "ImageJ=1.51")


def test_one_file_of_an_ome_set(cli):
    uuids = [f'<UUID FileName="{name}.tif">urn:uuid:{name}</UUID>' for name in "abc"]
    for name, plane in zip("abc", STACK, strict=False):
        xml = ome_xml([0, 0, 0], uuids).replace("<OME>", f'<OME UUID="urn:uuid:{name}">')
        tifffile.imwrite(f"{name}.tif", plane, description=xml, metadata=None)
    assert "describes other files" in cli("run", "b.tif", "-o", "out.tif").err
    assert_same(tifffile.imread("out.tif"), enhanced(STACK[1]))


def test_ome_says_when_it_is_grey(cli):
    assert through(cli, small(color=True), "--color", "gray", ome=True).shape == (67, 101)
    assert 'SizeC="1"' in tifffile.tiffcomment("out.tif")


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_one_page_taken_from_a_stack(cli, kind):
    tifffile.imwrite("stack.tif", STACK, metadata={"axes": "ZYX"}, **{kind: True})
    tifffile.imwrite("a.tif", DEEP, description=tifffile.tiffcomment("stack.tif"), metadata=None)
    cli("run", "a.tif", "-o", "out.tif")
    assert_same(tifffile.imread("out.tif"), enhanced(DEEP))


def test_a_16_bit_lut_and_a_stack_with_one_page(cli):
    lut = np.arange(768, dtype=np.uint16).reshape(3, 256)
    result = through(cli, STACK, imagej=True, truncate=True, colormap=lut, metadata={"axes": "TYX"})
    assert_same(result, enhanced(STACK, axes="NYX"))
    with tifffile.TiffFile("out.tif") as tiff:
        assert_same(tiff.pages[0].colormap, lut)


@pytest.mark.parametrize(
    ("settings", "flags"),
    [
        ({"tile": (32, 32), "compression": "zlib"}, "--method clahe --dtype uint8"),
        ({"rowsperstrip": 5, "byteorder": ">"}, "--method sliding --window 9"),
        ({"photometric": "miniswhite"}, "--method equalize"),
    ],
)
def test_a_spooled_file_gets_the_same_bytes(cli, monkeypatch, settings, flags):
    flags = [*flags.split(), "--device", "numpy", "-f"]
    expected, folders, create = through(cli, STACK, *flags, **settings), [], spool.tempfile.TemporaryFile
    monkeypatch.setattr(spool, "LARGE", 1000)
    monkeypatch.setattr(spool, "STRIP", 5000)
    monkeypatch.setattr(spool.tempfile, "TemporaryFile", lambda dir: folders.append(dir) or create(dir=dir))
    assert_same(through(cli, STACK, *flags, **settings), expected)
    assert set(folders) == {Path.cwd()}


@pytest.mark.parametrize("color", ["ycrcb", "gray"])
def test_alpha_stays_spooled_in_a_new_dtype(cli, monkeypatch, color):
    alpha, spooled, write = noise(DEEP.shape) | 1, [], writing.write
    monkeypatch.setattr(spool, "LARGE", 1000)
    monkeypatch.setattr(
        "clhe.io.formats.tiff.write",
        lambda *given: spooled.append(spool.is_spooled(given[0].pixels)) or write(*given),
    )
    image = np.dstack([small(np.uint16, color=True), alpha * np.uint16(257)])
    result = through(cli, image, "--dtype", "uint8", "--color", color, "--device", "numpy")
    assert_same(result[..., -1], alpha)
    assert spooled == [True]


@pytest.mark.parametrize("layout", [{"rowsperstrip": 100}, {"tile": (256, 256)}], ids=["strip", "tile"])
@pytest.mark.parametrize("height", [300, 3000], ids=["one thread", "several"])
def test_a_short_segment_is_refused(cli, layout, height):
    tifffile.imwrite("a.tif", noise((height, 2000)) // 4, compression="lzw", **layout)
    with tifffile.TiffFile("a.tif", mode="r+b") as file:
        counts = file.pages[0].tags["TileByteCounts" if "tile" in layout else "StripByteCounts"]
        counts.overwrite([count // 2 if index == 1 else count for index, count in enumerate(counts.value)])
    assert "damaged TIFF" in cli("run", "a.tif", status=1).err


def test_masks_and_overviews_in_a_folder_are_no_images(cli):
    Path("in").mkdir()
    valid = small() > 60
    for name, pixels in (("a.tif", small()), ("a.tif.msk", valid * np.uint8(255)), ("b.vrt.ovr", small()[::2, ::2])):
        tifffile.imwrite(f"in/{name}", pixels)
    assert "Enhanced 1 of 1 files. Ignored 1: 1 .ovr." in cli("run", "in", "-o", "out").out
    assert [each.name for each in Path("out").iterdir()] == ["a.tif"]
    assert_same(tifffile.imread("out/a.tif", key=0), clhe.equalize(small(), mask=valid))
