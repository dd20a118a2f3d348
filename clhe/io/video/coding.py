"""What a frame's numbers mean: its range, matrix and alpha. They are settled here, and stated in every conversion."""

from typing import Any, NamedTuple

from av.video.reformatter import ColorRange, Colorspace, Interpolation

BT_709, UNSTATED, BT_601 = 1, 2, 6  # FFmpeg's codes for a matrix
MATRICES: dict[int, Any] = {1: Colorspace.ITU709, 4: Colorspace.FCC, 7: Colorspace.SMPTE240M, 9: 9, 10: 9}
# Where a range and a matrix can be stated. A player takes what is not for limited and BT.601, as FFmpeg does.
CODECS_THAT_STATE_BOTH, CODECS_THAT_STATE_A_MATRIX = ("h264", "hevc", "vp9", "av1"), ("mpeg2video", "prores")
ALWAYS_LIMITED = ("mpeg1video", "mpeg2video", "prores", "dnxhd", "dvvideo", "vp8", "h263")
FIXED_MATRICES = {"mjpeg": BT_601, "dnxhd": BT_709, "vp8": BT_601}


class Coding(NamedTuple):
    format: Any  # PyAV's
    is_full: bool  # rather than limited to 16..235 and the like
    matrix: int

    @property
    def range(self) -> ColorRange:
        return ColorRange.JPEG if self.is_full else ColorRange.MPEG

    @property
    def weights(self) -> Any:
        return MATRICES.get(self.matrix, Colorspace.ITU601)

    @property
    def depth(self) -> int:
        return int(max(each.bits for each in self.format.components))

    @property
    def is_grey(self) -> bool:
        return bool(self.format.name.startswith(("gray", "ya")))

    @property
    def is_yuv(self) -> bool:
        return not (self.format.is_rgb or self.format.has_palette or self.is_grey)

    @property
    def has_alpha(self) -> bool:
        return any(each.is_alpha for each in self.format.components)


def coding_of(frame: Any) -> Coding:
    """Return how a frame's samples are coded. An unstated range is limited, but for RGB and grey."""
    coding = Coding(frame.format, frame.color_range == ColorRange.JPEG, frame.colorspace)
    is_grey_in_full = coding.is_grey and frame.color_range != ColorRange.MPEG
    is_full = is_grey_in_full or frame.format.name.startswith("yuvj") or not (coding.is_yuv or coding.is_grey)
    return coding._replace(is_full=True) if is_full else coding


def coding_for(source: Coding, format: Any, codec: str, container: str) -> Coding:
    """Return the coding that is as near to the source's as the codec or the container can state."""
    target = Coding(format, source.is_full and source.is_yuv, source.matrix if source.is_yuv else BT_601)
    if not target.is_yuv:
        keeps_limits = target.is_grey and source.is_grey and not source.is_full and container == "matroska"
        return Coding(format, not keeps_limits, UNSTATED if source.is_yuv else source.matrix)
    states_range = codec in CODECS_THAT_STATE_BOTH or (container in ("matroska", "mp4") and codec not in ALWAYS_LIMITED)
    states_matrix = codec in CODECS_THAT_STATE_BOTH + CODECS_THAT_STATE_A_MATRIX or container in (
        "matroska",
        "mp4",
        "mov",
    )
    matrix = FIXED_MATRICES.get(codec, target.matrix if states_matrix else BT_601)
    is_same = target._replace(matrix=matrix).weights == target.weights
    is_full = codec == "mjpeg" or format.name.startswith("yuvj") or (target.is_full and states_range)
    return Coding(format, is_full, target.matrix if is_same else matrix)


def converted(frame: Any, source: Coding, target: Coding, interpolation: Interpolation = Interpolation.BICUBIC) -> Any:
    has_other_weights = source.is_yuv and target.is_yuv and source.weights != target.weights
    if (source.format.name, source.is_full) == (target.format.name, target.is_full) and not has_other_weights:
        return frame
    weights = (source if source.is_yuv else target).weights, (target if target.is_yuv else source).weights
    # Without full chroma FFmpeg takes a route to RGB that comes out up to two levels too dark, so white would be 253.
    is_to_rgb = source.is_yuv and not target.is_yuv
    result = frame.reformat(
        format=target.format.name,
        src_colorspace=weights[0],
        dst_colorspace=weights[1],
        src_color_range=source.range,
        dst_color_range=target.range,
        interpolation=interpolation | Interpolation.ACCURATE_RND | (Interpolation.FULL_CHR_H_INT if is_to_rgb else 0),
    )
    result.colorspace, result.color_range = target.matrix, target.range
    return result
