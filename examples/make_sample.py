"""Draws examples/dim.png: hills under a moon, badly underexposed."""

from pathlib import Path

import cv2
import numpy as np

HEIGHT, WIDTH = 240, 360


def clouds(random: np.random.Generator, rows: int, columns: int) -> np.ndarray:
    """Smooth noise with detail at five scales."""
    layers = [random.standard_normal((rows << scale, columns << scale)) / 1.7**scale for scale in range(5)]
    return np.sum([cv2.resize(layer, (WIDTH, HEIGHT), interpolation=cv2.INTER_CUBIC) for layer in layers], axis=0)


def draw() -> np.ndarray:
    random = np.random.default_rng(4)
    y, x = np.mgrid[:HEIGHT, :WIDTH] / HEIGHT
    scene = (0.55 + 0.5 * y + 0.05 * clouds(random, 6, 3))[..., None] * [0.75, 0.85, 1.0]
    scene += (1 / (1 + np.exp(200 * (np.hypot(x - 1.1, y - 0.2) - 0.07))))[..., None] * [0.5, 0.42, 0.2]
    for layer in range(4):
        ridge = 0.42 + 0.13 * layer + 0.035 * clouds(random, 1, 4)[0]
        ground = (0.6 - 0.12 * layer + 0.025 * clouds(random, 10, 14))[..., None] * [0.8, 0.95, 0.9 - 0.1 * layer]
        scene = np.where((y > ridge)[..., None], ground, scene)
    return np.rint(12 + 60 * scene).astype(np.uint8)


if __name__ == "__main__":
    cv2.imwrite(str(Path(__file__).with_name("dim.png")), draw()[..., ::-1], [cv2.IMWRITE_PNG_COMPRESSION, 9])
