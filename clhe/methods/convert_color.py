"""From one colour space to another. It measures nothing and has no tables."""

import numpy as np

from ..planning import planner
from ..planning.arguments import Settings
from ..planning.layout import Layout
from ..planning.operations import Conversion
from ..planning.plan import Plan


def conversion_plan(layout: Layout, source: str, target: str) -> Plan:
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
