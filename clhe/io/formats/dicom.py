"""DICOM, through the extra `dicom`. It is only read, and none of its header, which names a patient, is passed on."""

import operator
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import pydicom
from pydicom import encaps, uid
from pydicom.pixels.processing import apply_color_lut, convert_color_space
from pydicom.pixels.utils import pixel_array

from ...arrays.description import mirrored
from ...planning.layout import Array
from ..raster import Admit, FileError, Levels, Raster, Scan, Source, axes_of
from .dicom_header import (
    frames_in,
    in_real_units,
    mirror_of,
    notes_on,
    of_each_frame,
    resolution_of,
    scan_of,
    window_of,
)

PIXEL_DATA = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")

warnings.filterwarnings("ignore", module="pydicom")  # its remarks are about the header, and may quote it


def read(path: Source, admit: Admit) -> Raster:
    with path.open("rb") as file:
        data = pydicom.dcmread(file, force=True)
    if not any(name in data for name in PIXEL_DATA):
        raise FileError("it is a DICOM file with no image, such as a report or an index")
    count, kind = frames_in(data), str(data.get("PhotometricInterpretation", "MONOCHROME2"))
    admit(count * data.Rows * data.Columns)
    pixels, valid = _stored_values(data, count, kind), None
    prefix = "" if pixels.dtype.kind != "f" else "Float" if pixels.itemsize == 4 else "DoubleFloat"
    padding, limit = data.get(f"{prefix}PixelPaddingValue"), data.get(f"{prefix}PixelPaddingRangeLimit")
    if isinstance(padding, int | float) and data.SamplesPerPixel == 1:
        ends = sorted(
            _as_sample(each, pixels) for each in (padding, limit if isinstance(limit, int | float) else padding)
        )
        valid = (pixels < ends[0]) | (pixels > ends[1])
    if kind == "PALETTE COLOR":
        pixels, valid = apply_color_lut(pixels, data), None
    picture = Raster(pixels, "DICOM", axes_of(pixels, count > 1), valid=valid, is_stored_value=True)
    picture = replace(picture, icc=data.get("ICCProfile"), dpi=resolution_of(data), notes=notes_on(data))
    if not kind.startswith("MONOCHROME"):
        return picture
    mirror, window = mirror_of(data), window_of(data)
    stored = Levels(pixels if mirror is None else mirror - pixels, mirror)
    real = _in_real_units(pixels, data)
    rescaled = Levels(real, None) if mirror is None else Levels(-real, 0)
    levels = stored if real is pixels else rescaled
    shown = window and mirrored(window, levels.mirror)
    return replace(picture, pixels=levels.pixels, mirror=levels.mirror, window=shown, stored=stored)


def scan(path: Path) -> Scan:
    """Return what the header says, without reading the pixels."""
    return scan_of(pydicom.dcmread(path, force=True, stop_before_pixels=True))


def frames(path: Path) -> int:
    header = pydicom.dcmread(path, force=True, stop_before_pixels=True)
    return frames_in(header) if "Rows" in header else 0


def _in_real_units(stored: Array, data: Any) -> Array:
    """Return the values in real units: as they are stored, if that is so; as int16, if they fit; or else as float32."""
    parts = of_each_frame(data, "PixelValueTransformationSequence")
    frames = list(stored.reshape(len(parts), -1))
    real = [in_real_units(frame, part) for frame, part in zip(frames, parts, strict=True)]
    if all(map(operator.is_, real, frames)):
        return stored
    are_whole = stored.dtype.kind != "f" and all(abs(it).max() < 2**15 and (it == np.rint(it)).all() for it in real)
    return np.array(real, np.int16 if are_whole else np.float32).reshape(stored.shape)


def _as_sample(value: float, pixels: Array) -> float:
    """Return a value of the header as a sample of these pixels. Writers often give a negative value as unsigned."""
    return value - 65536 if pixels.dtype.kind == "i" and value > 32767 else value


def _stored_values(data: Any, count: int, kind: str) -> Array:
    if not data.file_meta.get("TransferSyntaxUID"):  # an old file has only its elements to go by
        is_implicit, is_little = data.original_encoding
        explicit = uid.ExplicitVRLittleEndian if is_little else uid.ExplicitVRBigEndian
        data.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian if is_implicit else explicit
    syntax = data.file_meta.TransferSyntaxUID
    if not syntax.is_compressed or syntax == uid.RLELossless:
        pixels: Array = pixel_array(data)
        return pixels.astype(pixels.dtype.newbyteorder("="), copy=False)
    decoders: list[tuple[Any, Any]] = [
        (uid.JPEGLSTransferSyntaxes, imagecodecs.jpegls_decode),
        (uid.JPEG2000TransferSyntaxes, imagecodecs.jpeg2k_decode),
        (uid.JPEGTransferSyntaxes, lambda frame: _from_jpeg(frame, kind)),
    ]
    decode = next((decoder for syntaxes, decoder in decoders if syntax in syntaxes), None)
    if decode is None:
        raise FileError(f"it is DICOM coded as {syntax.name}, which cannot be read; convert it with gdcmconv --raw")
    pixels = np.stack([decode(frame) for frame in encaps.generate_frames(data.PixelData, number_of_frames=count)])
    if kind in ("YBR_FULL", "YBR_FULL_422") and pixels.itemsize == 1:
        pixels = convert_color_space(pixels, "YBR_FULL", "RGB")
    # Only the stored bits count, and the codec may not know of their sign.
    spare = max(8 * pixels.itemsize - data.BitsStored, 0)
    pixels = (pixels << spare).view(f"{'i' if data.PixelRepresentation else 'u'}{pixels.itemsize}") >> spare
    return np.asarray(pixels if count > 1 else pixels[0])


def _from_jpeg(frame: bytes, kind: str) -> Array:
    """Decode a frame as it is stored, since the header knows the colour space better than the stream does."""
    space = "YCbCr" if kind.startswith("YBR") else "RGB" if kind == "RGB" else None
    pixels: Array = imagecodecs.jpeg_decode(frame, colorspace=space, outcolorspace=space)
    return pixels
