"""The definitions in plain float64 and Python integers, written apart from the library."""

import colorsys
import itertools

import numpy as np


def textbook_table(levels, top=255):
    cumulative = np.bincount(levels.ravel(), minlength=top + 1).cumsum()
    return (2 * top * cumulative + levels.size) // (2 * levels.size)


def level(rgb, color):
    rgb = rgb.astype(np.int64)
    if color == "hsv":
        return rgb.max(-1)
    return (rgb.max(-1) + rgb.min(-1) + 1) // 2 if color == "hls" else (2 * rgb.sum(-1) + 3) // 6


def with_level(rgb, new_levels, color, top):
    def one(pixel, new):
        if color == "hsv":
            return colorsys.hsv_to_rgb(*colorsys.rgb_to_hsv(*pixel)[:2], new)
        if color == "hls":
            hue, _, saturation = colorsys.rgb_to_hls(*pixel)
            return colorsys.hls_to_rgb(hue, new, saturation)
        scaled = pixel * new / pixel.mean() if pixel.any() else np.full(3, new)
        return scaled if scaled.max() <= 1 + 1e-12 else new + (scaled - new) * (1 - new) / (scaled.max() - new)

    pairs = zip(rgb.reshape(-1, 3) / top, new_levels.ravel() / top, strict=True)
    return np.array([one(*pair) for pair in pairs]).reshape(rgb.shape) * top


def region(image, grid, overlap, blend):
    def spans(size, count):
        step = size // count
        grow = int(overlap * step)
        cores = [(i * step, size if i == count - 1 else (i + 1) * step) for i in range(count)]
        return [(slice(a, b), slice(max(a - grow, 0), min(b + grow, size))) for a, b in cores]

    own, total, weights = (np.zeros(image.shape) for _ in range(3))
    for (core_y, y), (core_x, x) in itertools.product(*map(spans, image.shape, grid)):
        table = textbook_table(image[y, x])
        own[core_y, core_x] = table[image[core_y, core_x]]
        height, width = image[y, x].shape
        row, column = np.mgrid[:height, :width]
        if blend == "tent":
            weight = np.minimum(row + 1, height - row) * np.minimum(column + 1, width - column)
        else:
            distance = np.hypot(row - height // 2, column - width // 2)
            weight = 1 - distance / distance[0, 0] if distance[0, 0] else np.zeros((1, 1))
        total[y, x] += weight * table[image[y, x]]
        weights[y, x] += weight
    return own if blend == "none" else np.divide(total, weights, out=own, where=weights > 0)


def clahe(image, clip_limit, grid, mask=None):
    """For uint8 with any number of axes."""
    exact = all(size % count == 0 for size, count in zip(image.shape, grid, strict=True))
    tile = [size // count + (not exact) for size, count in zip(image.shape, grid, strict=True)]
    padding = [(0, side * count - size) for side, count, size in zip(tile, grid, image.shape, strict=True)]
    padded = np.pad(image, padding, "reflect")
    counted = np.pad(np.ones(image.shape, bool) if mask is None else mask, padding, "reflect")
    total, weights = np.zeros(image.shape), np.zeros(image.shape)
    for index in np.ndindex(*grid):
        inside = tuple(slice(i * side, (i + 1) * side) for i, side in zip(index, tile, strict=True))
        counts = np.bincount(padded[inside][counted[inside]], minlength=256)
        area = int(counts.sum())
        if not area:
            continue
        counts = np.minimum(counts, max(1, int(clip_limit * area / 256)))
        excess = area - counts.sum()
        counts += excess // 256
        for i in range(excess % 256):
            is_small = area < 8 * 256
            counts[-(-(i + 1) * 256 // (excess % 256)) - 1 if is_small else i * (256 // (excess % 256))] += 1
        weight = 1
        for at, i, side, count in zip(np.indices(image.shape), index, tile, grid, strict=True):
            weight = weight * np.maximum(1 - np.abs((at / side - 0.5).clip(0, count - 1) - i), 0)
        total += weight * np.rint(counts.cumsum() * 255 / area)[image]
        weights += weight
    result = total / np.maximum(weights, 1e-30)
    return result if mask is None else np.where(mask, result, image)
