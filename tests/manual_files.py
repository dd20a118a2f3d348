"""Small stand-ins for the files that the manual's examples name."""

import shutil

import av
import numpy as np
import pydicom
import tifffile
from PIL import Image
from support import ROOT, photo

GEOREFERENCING = [
    (33550, "d", 3, (30, 30, 0)),
    (33922, "d", 6, (0, 0, 0, 500000, 5000000, 0)),
    (34735, "H", 12, (1, 1, 0, 2, 1024, 0, 1, 1, 3072, 0, 1, 32633)),
]


def write_all(folder):
    rgb = photo("coffee")[::3, ::3]
    bands = np.moveaxis(np.dstack([rgb, rgb[..., 1] // 2]), 2, 0).astype(np.uint16) * 12 + 100
    shutil.copytree(ROOT / "examples", folder / "examples", ignore=shutil.ignore_patterns("dim-*"))
    for name in ("album", "prints", "june", "july", "study"):
        (folder / name).mkdir()
    for nth, name in enumerate(["photo.jpg", "page.jpg", "album/a.jpg", "album/b.jpg", "prints/a.png"]):
        Image.fromarray(rgb // (1 + nth % 2)).save(folder / name)
    for name in ("scene.tif", "june/a.tif", "july/a.tif"):
        tifffile.imwrite(
            folder / name, bands, photometric="minisblack", planarconfig="separate", extratags=GEOREFERENCING
        )
    for band, name, stain in zip(bands, ("B2", "B3", "B4"), ("actin", "tubulin", "dapi"), strict=False):
        tifffile.imwrite(folder / f"{name}.tif", band, extratags=GEOREFERENCING)
        tifffile.imwrite(folder / f"{stain}.tif", band)
    tifffile.imwrite(folder / "cells.ome.tif", bands[:3], photometric="minisblack", metadata={"axes": "CYX"})
    tifffile.imwrite(folder / "time-lapse.tif", bands, imagej=True, metadata={"axes": "TYX"})
    tifffile.imwrite(folder / "first-frame.tif", bands[0])
    for nth, name in enumerate(["ct.dcm", "study/1.dcm", "study/2.dcm", "study/3.dcm"]):
        write_slice(folder / name, bands[nth], nth)
    with av.open(folder / "dive.mp4", "w") as video:
        stream = video.add_stream("mpeg4", 10, width=128, height=96)
        for shift in range(8):
            video.mux(stream.encode(av.VideoFrame.from_ndarray(rgb[:96, shift : shift + 128].copy(), "rgb24")))
        video.mux(stream.encode())
    return folder


def write_slice(path, pixels, position):
    data = pydicom.Dataset()
    data.SOPClassUID, data.SeriesInstanceUID, data.InstanceNumber = pydicom.uid.CTImageStorage, "1.2.3", position
    data.RescaleSlope, data.RescaleIntercept, data.WindowCenter, data.WindowWidth = 1, -1024, 40, 400
    data.set_pixel_data(pixels, "MONOCHROME2", 12)
    data.save_as(path, enforce_file_format=True)
