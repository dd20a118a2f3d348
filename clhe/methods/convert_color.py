"""From one colour space to another. It measures nothing and has no tables."""

from typing import Any, Literal, get_args

import numpy as np

from ..arrays import prepared
from ..arrays.calling import through
from ..arrays.inferring import Needs
from ..arrays.operands import Operands, operands
from ..engine import recipes
from ..planning import arguments, planner
from ..planning.arguments import Settings
from ..planning.layout import Layout
from ..planning.operations import Conversion
from ..planning.plan import Plan
from ..selection import Device
from .declaring import keeps_kind
from .keywords import Axes

Space = Literal["rgb", "bgr", "gray", "ycrcb", "hsv", "hls", "hsi", "lab"]
SPACES = get_args(Space)
AS_IT_IS = Needs(color=None, inspects=False, recodes_hdr=False)


@keeps_kind
def convert_color(
    image: Any,
    source: Space,
    target: Space,
    device: str | Device | None = None,
    *,
    axes: Axes | None = None,
    out: Any = None,
) -> Any:
    """Convert between colour spaces, in OpenCV's encodings. HSI is encoded like HSV.

    Parameters
    ----------
    image : array
        uint8, or float with RGB in 0..1. A fourth channel is alpha, and is copied unless the result is grey.
    source, target : str
        One is "rgb" or "bgr"; the other is either of those, or gray, ycrcb, hsv, hls, hsi or lab.
    device, axes, out
        As for `clhe.equalize`.

    Returns
    -------
    array
        Of the image's kind and dtype. Grey has no channel axis.

    Raises
    ------
    ValueError
        If neither space is RGB or BGR, or the number of channels does not fit `source`.
    TypeError
        If the image is neither uint8 nor float.
    DeviceError
        If the device cannot be used.

    Examples
    --------
    >>> clhe.convert_color(np.array([[[0, 255, 0]]], np.uint8), "rgb", "hsv")
    array([[[ 60, 255, 255]]], dtype=uint8)
    """
    pair = arguments.choice("source", source, SPACES), arguments.choice("target", target, SPACES)
    if not {"rgb", "bgr"} & set(pair):
        raise ValueError(f"source or target must be rgb or bgr; convert {source} to rgb, and that to {target}")

    def planned(image: Any, keywords: dict[str, Any]) -> tuple[Operands, Plan, recipes.Recipe]:
        own = operands(image, keywords)
        return own, _plan(own.layout, *pair), recipes.enhance

    def on_plain_array(pixels: Any, keywords: dict[str, Any]) -> Any:
        return prepared.call(("convert_color", pair), planned, pixels, {name: keywords.get(name) for name in given})

    given = {"axes": axes, "out": out, "device": device}
    if type(image) is np.ndarray:
        return prepared.call(("convert_color", pair), planned, image, given)
    return through(on_plain_array, image, given | {"alpha": True}, AS_IT_IS._replace(keeps_channels="gray" not in pair))


def _plan(layout: Layout, source: str, target: str) -> Plan:
    if layout.dtype != np.uint8 and layout.dtype.kind != "f":
        raise TypeError(
            f"convert_color takes uint8 or float images, not {layout.dtype}; "
            "scale it to 0..1 first, as in image.astype(np.float32) / 65535"
        )
    if layout.channels not in ((1,) if source == "gray" else (3, 4)):
        needed = "1 channel" if source == "gray" else "3 channels, or 4 with alpha"
        raise ValueError(f"an image in {source} has {needed}, but image has shape {layout.shape}")
    plan = planner.stage_plan(layout, Settings(color="shared"), Conversion(source, target))
    return plan.with_ranges(ends="fixed", bins=1)
