"""HEIC, through the extra `heic`. It is only read."""

import numpy as np
import pillow_heif

from ...metadata.stale import xmp_upright
from ..raster import Admit, Raster, Source, axes_of, unmultiplied
from . import boxes, heif


def read(path: Source, admit: Admit) -> Raster:
    data = path.read_bytes()
    file = pillow_heif.open_heif(data, convert_hdr_to_8bit=False)
    admit(file.size[0] * file.size[1])
    pixels, info = np.array(file), file.info
    has_more = len(file) > 1 or info.get("depth_images") or info.get("aux")
    picture = Raster(
        pixels,
        "HEIC",
        axes_of(pixels),
        icc=info.get("icc_profile") or None,
        exif=boxes.already_upright((info.get("exif") or b"").removeprefix(b"Exif\0\0")),
        xmp=xmp_upright(info.get("xmp") or b"") or None,
        notes=["only the main image is kept, not its others, depth or gain map"] * bool(has_more)
        + heif.notes_on(heif.properties(data)),
    )
    stated = info.get("nclx_profile")
    picture = boxes.in_colours(picture, stated and (stated["color_primaries"], stated["transfer_characteristics"]))
    return unmultiplied(picture) if file.premultiplied_alpha else picture
