"""Shows what a method has done. Matplotlib is slow to import, so that waits until something is drawn."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(image: Any, result: Any, *, axes: str | None = None) -> "Figure":
    """Draw an image and its result side by side, with their histograms, their CDFs and the pixels that were clipped.

    Parameters
    ----------
    image, result : array, or any other image that the methods take
        Of a stack the middle image is shown, and of many bands the first three.
    axes : str, optional
        The order of the axes, where the image does not state it.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook shows it, and its `savefig` writes it.

    Raises
    ------
    ValueError
        If the two differ in size.

    Examples
    --------
    >>> image = np.arange(64, dtype=np.uint8).reshape(8, 8)
    >>> [each.get_title() for each in clhe.plot(image, clhe.equalize(image)).axes[:2]]
    ['Before', 'After']
    """
    from ..arrays.inferring import Needs, inferred
    from ..io import Picture
    from .figures import before_and_after
    from .samples import planes_of

    def raster_of(each: Any, axes: str | None) -> Any:
        if isinstance(each, Picture):
            return each._raster
        call = inferred(each, {"axes": axes}, Needs(recodes_hdr=False))
        pixels = call.pixels.get() if hasattr(call.pixels, "with_queue") else call.pixels
        return Picture(pixels, call.keywords["axes"], call.keywords.get("nodata"))._raster

    is_grey = axes and len(getattr(result, "shape", axes)) < len(axes)
    before, after = (
        raster_of(image, axes),
        raster_of(result, axes.upper().replace("C", "") if axes and is_grey else axes),
    )
    if len({planes_of(each, each.pixels).shape[:3] for each in (before, after)}) > 1:
        raise ValueError(
            f"image and result must have the same size; got {before.pixels.shape} and {after.pixels.shape}"
        )
    return before_and_after("", "", before, after, {}, None)
