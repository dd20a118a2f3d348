"""No run destroys what it was not asked to replace."""

import io
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from support import assert_same, small

import clhe

pytestmark = pytest.mark.usefixtures("numpy_when_quick")
RGB = small(color=True)
WORLD, OTHER_WORLD = "10\n0\n0\n-10\n500000\n4000000\n", "2\n0\n0\n-2\n0\n0\n"
SYSTEM, OTHER_SYSTEM = 'PROJCS["UTM 33"]', 'GEOGCS["WGS 84"]'


def write(**texts):
    for name, text in texts.items():
        Path(name.replace("_", ".")).write_text(text)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def jpeg(pixels=RGB, format="JPEG", mode=None, **options):
    Image.fromarray(pixels).convert(mode).save(file := io.BytesIO(), format, **options)
    return file.getvalue()


@pytest.fixture
def refuses(cli):
    def check(*words, cause, status=1):
        before = contents()
        assert cause in cli(*words, status=status).err
        assert contents() == before

    Image.fromarray(RGB).save("a.png")
    return check


@pytest.mark.parametrize("flags", [[], ["--force"]])
@pytest.mark.parametrize("other", [{"out_prj": OTHER_SYSTEM}, {"out_pgw": OTHER_WORLD}])
def test_a_sidecar_overwrites_no_file_unless_that_is_the_old_result_s(refuses, flags, other):
    write(a_pgw=WORLD, a_prj=SYSTEM, **other)
    refuses("run", "a.png", "-o", "out.png", *flags, cause="is in the way")


@pytest.mark.parametrize("other", [{"out_prj": OTHER_SYSTEM, "out_asc": "ncols 1"}, {"out_prj": "[Project]"}])
def test_nor_one_that_may_belong_to_something_else(refuses, other):
    write(a_prj=SYSTEM, out_png="old", **other)
    refuses("run", "a.png", "-fo", "out.png", cause="out.prj is in the way")


def test_only_the_old_result_s_sidecars_go_with_it(cli):
    Image.fromarray(RGB).save("a.png")
    write(out_png="old", out_pgw=WORLD, out_prj=SYSTEM, out_png_ovr="old", out_tab="x\ty\n1\t2\n", out_wld="a game")
    assert not cli("run", "a.png", "-fo", "out.png").err.count("warning")
    assert {path.name for path in contents()} == {"a.png", "out.png", "out.tab", "out.wld"}


@pytest.mark.parametrize("name", ["out_pgw", "out_wld", "out_png_aux_xml", "out_png_ovr", "out_png_msk"])
def test_a_result_inherits_no_other_image_s_sidecar(refuses, name):
    write(**{name: OTHER_WORLD})
    refuses("run", "a.png", "-o", "out.png", cause="would be taken for the result's")


def test_an_interrupted_result_is_finished_when_the_run_is_resumed(cli, monkeypatch):
    def fail_the_second(temporary, path):
        renamed.append(path)
        if len(renamed) == 2:
            raise OSError("interrupted")
        rename(temporary, path)

    Image.fromarray(RGB).save("a.png")
    write(a_pgw=WORLD)
    renamed, rename = [], Path.replace
    monkeypatch.setattr(Path, "replace", fail_the_second)
    cli("run", "a.png", "-o", "out/", status=1)
    cli("run", "a.png", "-o", "out/", "--skip-existing")
    assert Path("out/a.pgw").read_text() == WORLD
    assert_same(np.asarray(Image.open("out/a.png")), clhe.equalize(RGB))


PARTS = {
    "thermal data": jpeg()[:2] + b"\xff\xe1\0\x0cFLIR\0\1\0\0\0\0" + jpeg()[2:],
    "a clip": jpeg(xmp=b'<x GCamera:MotionPhoto="1"/>') + b"\0\0\0\x0cftypmp42",
    "a clip that XMP does not name": jpeg() + b"\0\0\0\x0cftypmp42",
    "an archive after a PNG": jpeg(format="PNG") + b"PK\3\4",
    "the black ink": jpeg(mode="CMYK"),
}


@pytest.mark.parametrize("part", PARTS)
def test_an_input_is_not_replaced_by_a_result_that_lacks_a_part(refuses, cli, part):
    Path("album").mkdir()
    Path("album/a.jpg" if "PNG" not in part else "album/a.png").write_bytes(PARTS[part])
    refuses("run", "album", "-fo", "album", cause="lacks a part")
    assert "warning" in cli("run", "album", "-o", "elsewhere").err


def test_nor_by_some_of_its_bands(refuses):
    refuses("run", "a.png", "--bands", "1", "-fo", "a.png", cause="only some of its bands")


def test_previews_are_no_part(cli):
    Path("a.jpg").write_bytes(old := jpeg(format="MPO", save_all=True, append_images=[Image.fromarray(RGB[::4, ::4])]))
    Path("a.jpg.ovr").write_bytes(old)
    cli("run", "a.jpg", "-fo", "a.jpg")
    assert list(contents()) == [Path("a.jpg")]
    assert Path("a.jpg").read_bytes() != old


@pytest.mark.parametrize("flags", [("-o", "."), ("-o", "b2.tif", "--bands", "1")])
def test_a_merge_replaces_no_band(refuses, flags):
    for band in range(3):
        tifffile.imwrite(f"b{band}.tif", RGB[..., band])
    refuses("run", "--merge", "b0.tif", "b1.tif", "b2.tif", "--force", *flags, cause="never replaced")


@pytest.mark.parametrize("helper", [["--mask"], ["--method", "match", "--reference"]])
def test_a_mask_or_reference_is_never_replaced(refuses, helper):
    Image.fromarray(RGB[::-1]).save("b.png")
    refuses("plot", "a.png", *helper, "b.png", "-fo", "b.png", cause="mask or reference", status=2)
    refuses("run", "b.png", *helper, "b.png", "-fo", "b.png", cause="never replaced")


@pytest.mark.parametrize("quality", [80, 95, 98, 100])
def test_a_jpeg_is_not_written_more_coarsely_than_it_came(cli, quality):
    Path("a.jpg").write_bytes(jpeg(quality=quality))
    cli("run", "a.jpg", "-o", "out.jpg")
    assert Image.open("out.jpg").quantization == Image.open(io.BytesIO(jpeg(quality=max(quality, 95)))).quantization


@pytest.mark.parametrize("flags", [[], ["--dtype", "uint16"]])
@pytest.mark.parametrize("nodata", ["256", "-1", "0.5", "nan"])
def test_nodata_that_no_sample_can_have_hides_nothing(cli, nodata, flags):
    Image.fromarray(small()).save("a.png")
    band = f'<PAMRasterBand band="1"><NoDataValue>{nodata}</NoDataValue></PAMRasterBand>'
    write(a_png_aux_xml=f"<PAMDataset>{band}</PAMDataset>")
    cli("run", "a.png", "-o", "out.png", *flags)
    assert "transparency" not in Image.open("out.png").info


@pytest.mark.parametrize("nodata", ["-9999", "nan"])
def test_black_stays_visible_where_float_nodata_becomes_0(cli, nodata):
    heights = small(np.float32)
    heights[:5] = float(nodata)
    tifffile.imwrite("a.tif", heights, extratags=[(42113, "s", 0, nodata)])
    cli("run", "--method", "stretch", "a.tif", "-o", "out.png")
    result = Image.open("out.png")
    assert_same(np.asarray(result) == result.info["transparency"], np.indices(heights.shape)[0] < 5)


def test_deeply_nested_xml_is_passed_over(cli):
    nested = "<a>" * 5000 + "</a>" * 5000
    Path("a.jpg").write_bytes(jpeg(xmp=nested.encode()))
    write(a_jpg_aux_xml=nested)
    assert "nested too deeply" in cli("run", "a.jpg").err
