"""Drop-in replacements for four functions of `skimage.exposure`, on clhe's kernels. scikit-image is not imported.

They have its arguments, defaults and result dtypes. docs/migrating.md lists the differences.
"""

import sys

from .adaptive import equalize_adapthist
from .intensities import equalize_hist, match_histograms, rescale_intensity

__all__ = ["equalize_adapthist", "equalize_hist", "match_histograms", "rescale_intensity"]

exposure = sys.modules[__name__]  # so that skimage.exposure.equalize_hist reads as it does in scikit-image

for _name in __all__:
    globals()[_name].__module__ = __name__
