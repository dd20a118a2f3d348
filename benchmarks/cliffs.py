"""What it costs to leave the plain path: each call's time over that of a plain call that does the same work."""

import itertools
import tempfile
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from pictures import SIZES, picture
from PIL import Image
from report import print_table, times

import clhe
from clhe.diagnostics.timing import medians

SECONDS = 2.0
Call = Callable[[], object]
Row = tuple[str, Call, Call]  # a name, the call and its plain twin


def cliffs() -> None:
    for title, rows in (("At 4000x2250, into a reused result", large_calls()), ("At 224x224", small_calls())):
        timed = ((name, *medians([odd, plain], SECONDS / 2)) for name, odd, plain in rows)
        print_table(
            title,
            ("Call", "Over", "ms", "Ratio"),
            ((name, f"{odd * 1e3:.3g}", times(odd / plain)) for name, odd, plain in timed),
        )


def reusing(method: Callable[..., object], image: object, **keywords: object) -> Call:
    """New pages would cost both calls the same, and hide the difference."""
    return partial(method, image, out=method(image, **keywords), **keywords)


def large_calls() -> Iterator[Row]:
    size = SIZES["4000x2250"]
    grey, rgb = (picture("photo", size, color=color) // 2 + 40 for color in (False, True))
    deep, deep_rgb = (picture("photo", size, np.uint16, color) // 8 for color in (False, True))
    rows, columns = np.indices(size, sparse=True)
    footprint = abs(columns - rows // 4 - 1720) < 1720  # as of a satellite's tilted scene
    rgba, planes = np.dstack([rgb, np.full_like(grey, 255)]), np.moveaxis(rgb, 2, 0).copy()
    for method in (clhe.equalize, clhe.clahe):
        name, of_grey, of_rgb = method.__name__, reusing(method, grey), reusing(method, rgb)
        yield f"{name}, a mask | none", reusing(method, grey, mask=footprint), of_grey
        yield f"{name}, nodata | none", reusing(method, grey * footprint, nodata=0), of_grey
        yield f"{name}, RGBA | RGB", reusing(method, rgba, alpha=True), of_rgb
        yield f"{name}, channels first | last", reusing(method, planes, axes="CYX"), of_rgb
    yield "equalize, 16-bit RGB | 16-bit grey", reusing(clhe.equalize, deep_rgb), reusing(clhe.equalize, deep)
    quicklook = partial(reusing, clhe.stretch, percentiles=(2, 98), dtype="uint8")
    yield "percentile stretch, float32 | uint16", quicklook(deep.astype(np.float32) / 8191), quicklook(deep)


def small_calls() -> Iterator[Row]:
    grey, rgb = (picture("photo", SIZES["224x224"], color=color) for color in (False, True))
    of_grey, of_rgb, pillow = partial(clhe.equalize, grey), partial(clhe.equalize, rgb), Image.fromarray(grey)
    with tempfile.TemporaryFile() as file:
        grey.tofile(file)
        yield "a memory map | an array", partial(clhe.equalize, np.memmap(file, np.uint8, shape=grey.shape)), of_grey
    yield (
        "a Pillow image | converting it oneself",
        partial(clhe.equalize, pillow),
        lambda: Image.fromarray(clhe.equalize(np.asarray(pillow))),
    )
    yield (
        "a list and a NumPy number | a tuple and a float",
        partial(clhe.clahe, grey, grid=[8, 8], clip_limit=np.float32(2.5)),
        partial(clhe.clahe, grey, grid=(8, 8), clip_limit=2.5),
    )
    yield "`apply_lut` | `equalize`", partial(clhe.apply_lut, grey, ~np.arange(256, dtype=np.uint8)), of_grey
    yield "`match` | `equalize`", partial(clhe.match, grey, grey[::-1] // 2), of_grey
    yield "`match_color` | `equalize`", partial(clhe.match_color, rgb, rgb[::-1] // 2), of_rgb
    yield "`Steady`, a still scene | `equalize`", partial(clhe.Steady(clhe.equalize), grey), of_grey
    steady, frames = clhe.Steady(clhe.equalize), itertools.cycle([np.roll(grey, shift, 1) for shift in range(4)])
    yield "`Steady`, a moving scene | `equalize`", lambda: steady(next(frames)), of_grey


def layouts() -> None:
    grey, rgb, deep = (picture("photo", SIZES["4K"], *kind) for kind in ((), (np.uint8, True), (np.uint16,)))
    volume = deep[:2048, :2048].reshape(64, 256, 256)
    twins = {
        "float64 over float32": (deep / 65535, (deep / 65535).astype(np.float32), None),
        "`bgr[..., ::-1]` over contiguous": (rgb[..., ::-1].copy()[..., ::-1], rgb, None),
        "Fortran order, uint8": (np.asfortranarray(grey), grey, None),
        "Fortran order, uint16": (np.asfortranarray(deep), deep, None),
        "Fortran order, a uint16 volume": (np.asfortranarray(volume), volume.copy(), "ZYX"),
        "transposed RGB": (rgb.swapaxes(0, 1).copy().swapaxes(0, 1), rgb, None),
    }

    def row(name: str) -> tuple[str, ...]:
        *images, axes = twins[name]
        methods = (clhe.equalize, clhe.stretch, clhe.clahe)
        pairs = (medians([partial(method, image, axes=axes) for image in images], SECONDS / 2) for method in methods)
        return name, *(times(awkward / plain) for awkward, plain in pairs)

    print_table("Awkward inputs, over their plain twins", ("Input", "equalize", "stretch", "CLAHE"), map(row, twins))
