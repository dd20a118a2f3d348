"""The short definitions of docs/definitions.md in float64, sharing no code with clhe.

Each has the name of its method's function, and takes and gives levels from 0 to 255. The methods with a matrix get RGB,
and the others grey.
"""

import numpy as np


def _count_up_to(levels, among):
    return np.searchsorted(np.sort(among, axis=None), levels, side="right")


def _power(symmetric, exponent):
    values, vectors = np.linalg.eigh(symmetric)
    return vectors @ np.diag(values**exponent) @ vectors.T


def equalize(image):
    darkest = (image == image.min()).sum()
    return 255 * (_count_up_to(image, image) - darkest) / (image.size - darkest)


def stretch(image):
    return 255 * (image - image.min()) / np.ptp(image)


def match(image, reference):
    ranks = -(-_count_up_to(image, image) * reference.size // image.size)
    return np.sort(reference, axis=None)[ranks - 1]


def match_color(image, reference):
    own, wanted = (np.cov(each.reshape(-1, 3).T, bias=True) for each in (image, reference))
    matrix = _power(own, -0.5) @ _power(_power(own, 0.5) @ wanted @ _power(own, 0.5), 0.5) @ _power(own, -0.5)
    return ((image - image.mean(axis=(0, 1))) @ matrix.T + reference.mean(axis=(0, 1))).clip(0, 255)


def decorrelate(image):
    mean, deviation = image.mean(axis=(0, 1)), image.std(axis=(0, 1))
    whitening = _power(np.corrcoef(image.reshape(-1, 3).T), -0.5)
    return ((image - mean) / deviation @ whitening * deviation + mean).clip(0, 255)


def asinh_stretch(image, softening=0.1):
    """It is the example of docs/development.md."""
    return 255 * np.arcsinh(stretch(image) / 255 / softening) / np.arcsinh(1 / softening)


def midtone_stretch(image, midtone=0.25):
    has_heap = (image == image.min()).mean() > 0.25 and len(np.unique(image)) > 2
    background = image[image > image.min()] if has_heap else image
    median = np.quantile(background, 0.5, method="inverted_cdf")
    step = median - image[image < median].max(initial=image.min())
    noise = np.quantile(abs(background - median), 0.5, method="inverted_cdf") or step
    black = max(median - 2.8 * 1.4826 * noise, image.min())
    x, m = ((image - black) / (image.max() - black)).clip(0), (median - black) / (image.max() - black)
    b = midtone * (1 - m) / (m * (1 - midtone))
    return 255 * b * x / (1 + (b - 1) * x)
