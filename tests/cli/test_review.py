"""The review page of `clhe plot`. The thorough tests open it in Chromium."""

import base64
import html
import io
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from PIL import Image
from support import photo

import clhe

RGB = photo("coffee")[::2, ::2]
NASTY = "<img src=x onerror=document.title=1>&amp; ${x} 'a'.png"
ALTERNATIVES = ["--method", "exposure", "--method", "clahe", "--clip-limit", "2", "--clip-limit", "4"]


@pytest.fixture
def album(cli, monkeypatch):
    monkeypatch.setenv("CLHE_DEVICE", "numpy")
    Path("my album").mkdir()
    for name, pixels in {"a-good.png": RGB, "b-dark.png": RGB // 5, NASTY: RGB // 2 + 90}.items():
        clhe.io.write(pixels, Path("my album", name))
    return "my album"


def found(pattern, name="review.html"):
    return [html.unescape(each) for each in re.findall(pattern, Path(name).read_text("utf-8"))]


def test_each_alternative_shows_what_its_command_writes(cli, album):
    cli("plot", album, *ALTERNATIVES)
    commands = found("<code>(.*?)</code>")
    assert commands == [
        f"clhe run --method {each} 'my album'" for each in ("exposure", "clahe --clip-limit 2", "clahe --clip-limit 4")
    ]
    assert found("<h2>(.*?)</h2>")[0] == str(Path(album, "b-dark.png"))
    for command, url in zip(commands, found('<img src="data:image/jpeg;base64,([^"]*)" alt="After">'), strict=False):
        cli(*shlex.split(command)[1:], "-fo", "out/")
        shown = np.array(Image.open(io.BytesIO(base64.b64decode(url))), float)
        assert np.abs(shown - Image.open("out/b-dark.png")).mean() < 6


def test_many_files_give_a_sample_that_says_so(cli, album, monkeypatch):
    monkeypatch.setattr("clhe.cli.plot.MOST_FILES", 2)
    assert "a sample of 2 of 3" in cli("plot", album).out
    assert found("even sample: (.*?) files") == ["2 of 3"]
    assert len(found("<h2>")) == 2


def test_failures_are_told_and_the_rest_is_shown(cli, album):
    Path(album, "broken.png").write_text("no")
    clhe.io.write(RGB[..., 0].astype(np.uint16) * 9, Path(album, "grey.png"))
    said = cli("plot", album, "--method", "decorrelate", "--method", "stretch", status=1).err
    assert ("broken.png" in said, "grey.png" in said) == (True, True)
    assert (len(found("<h2>")), len(found(">failed<"))) == (4, 1)


def test_a_page_is_as_private_as_its_pictures_and_replaces_nothing(cli, album):
    Path(album, "a-good.png").chmod(0o600)
    cli("plot", album)
    assert Path("review.html").stat().st_mode & 0o077 == 0
    assert "--force" in cli("plot", album, status=1).err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("-o a.png", "name an .html page"),
        ("--method stretch --method exposure --clip-limit 3", "does nothing without"),
        (" ".join(f"--bins {each}" for each in range(20, 40)), "more than 12 alternatives"),
    ],
)
def test_refusals(cli, album, words, cause):
    assert cause in cli("plot", album, *words.split(), status=2).err


def test_the_figure_of_any_kind_of_image():
    planes = xr.DataArray(RGB.transpose(2, 0, 1), dims=("band", "y", "x"))
    for image in (RGB, Image.fromarray(RGB), planes, clhe.io.Picture(RGB)):
        figure = clhe.plot(image, clhe.equalize(image, device="numpy"))
        np.testing.assert_array_equal(figure.axes[0].images[0].get_array(), RGB)
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(ValueError, match="same size"):
        clhe.plot(RGB, RGB[1:])


@pytest.mark.thorough
def test_in_a_browser(cli, album):
    webdriver = pytest.importorskip("selenium.webdriver")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for switch in ("headless=new", "no-sandbox", "disable-dev-shm-usage", "disable-background-networking"):
        options.add_argument(f"--{switch}")
    cli("plot", album, *ALTERNATIVES)
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as browser:
        browser.get(Path("review.html").absolute().as_uri())

        def of_each(selector, value):
            return browser.execute_script(f"return [...document.querySelectorAll('{selector}')].map(it => {value})")

        def press(*keys):
            webdriver.ActionChains(browser).send_keys(*keys).perform()

        assert browser.title == "clhe review"
        assert str(Path(album, NASTY)) in of_each("h2", "it.textContent")
        assert set(of_each("img", "it.naturalWidth")) == {300, 224}
        keys = webdriver.Keys
        press(keys.TAB, keys.DOWN, keys.TAB, keys.DOWN)  # only the first alternative, and the least changed first
        assert of_each("figure", "it.offsetHeight > 0") == [True, False, False] * 3
        assert of_each("h2", "it.textContent")[0].endswith("a-good.png")
        press(keys.TAB, keys.TAB, keys.HOME)
        first, *others = of_each(".whole .before", "getComputedStyle(it).clipPath")
        assert ("100%" in first, all("50%" in each for each in others)) == (True, True)
        phone = {"width": 340, "height": 700, "deviceScaleFactor": 1, "mobile": True}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
        assert of_each("html", "it.scrollWidth") == [340]
        assert browser.get_log("browser") == []
