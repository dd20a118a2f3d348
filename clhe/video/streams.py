"""Sets up the streams of a result like those of its source."""

from typing import Any

import av
from av.codec.context import Flags
from av.video.reformatter import ColorRange

from ..files import FileError

# The encoder for a codec, where FFmpeg's first is missing or slow.
ENCODERS = {
    "h264": "libx264",
    "hevc": "libx265",
    "vp9": "libvpx-vp9",
    "vp8": "libvpx",
    "av1": "libsvtav1",
    "prores": "prores_ks",
}
# The rate factor that shows no loss, and the highest.
RATE_FACTORS = {
    "libx264": (16, 51),
    "libx264rgb": (16, 51),
    "libx265": (18, 51),
    "libvpx-vp9": (18, 63),
    "libvpx": (6, 63),
    "libsvtav1": (20, 63),
}
OPTIONS = {
    "libx265": {"x265-params": "log-level=none"},
    "libvpx-vp9": {"b": "0", "row-mt": "1"},
    "libvpx": {"b": "1G"},
    "mjpeg": {"strict": "unofficial"},
}
FIXED_RATE = ("prores", "dnxhd")  # their profiles set the quality
DNXHR_PROFILES = {"yuv422p": "dnxhr_hq", "yuv422p10le": "dnxhr_hqx"}
LOSSLESS = ("ffv1", "rawvideo", "png", "huffyuv", "ffvhuff", "utvideo", "qtrle")
STALE_TAGS = ("ENCODER", "DURATION", "BPS", "NUMBER_OF_", "_STATISTICS")
COLOR_TAGS = ("color_range", "colorspace", "color_primaries", "color_trc")
BT_601, PROGRESSIVE = 6, 1  # FFmpeg's codes for a matrix and for an order of fields
CODE_FIELDS = ("libx264", "mpeg2video", "mpeg4", "prores", "dnxhd", "dvvideo", *LOSSLESS)
UNLISTED = {"mpegts": ("h264", "hevc", "aac", "ac3", "eac3", "mp3")}
HDR_DATA = ("MASTERING_DISPLAY", "CONTENT_LIGHT", "DYNAMIC_HDR", "DOVI")


def encoder_for(source: Any, output: Any, wanted: str | None, notes: list[str]) -> Any:
    own = _codec_of(source)
    encoders = ENCODERS | ({"h264": "libx264rgb"} if own == "h264" and source.format.is_rgb else {})
    for name in [wanted] if wanted else [own, "h264", "vp9", output.default_video_codec]:
        try:
            codec = av.Codec(encoders.get(name, name), "w")
        except ValueError:
            continue
        if codec.type == "video" and (wanted or _holds(output, codec.canonical_name, source)):
            if not wanted and name != own:
                notes.append(f"{own} cannot be written to this file, so the video is {name}")
            return codec
    raise FileError(f"there is no video encoder {wanted or own!r}; try --codec h264 or --codec ffv1")


def encoder_options(name: str, quality: int | None) -> dict[str, str]:
    options = OPTIONS.get(name, {})
    if name in RATE_FACTORS:
        clear, worst = RATE_FACTORS[name]
        return options | {"crf": str(clear if quality is None else max(round(worst * (100 - quality) / 99), 1))}
    if name in LOSSLESS or name.startswith(FIXED_RATE):
        return options
    quantizer = str(2 if quality is None else 1 + round(30 * (100 - quality) / 99))
    return options | {"qmin": quantizer, "qmax": quantizer}


def add_video(
    output: Any, source: Any, first: Any, enhanced: Any, codec: Any, quality: int | None, notes: list[str]
) -> Any:
    """`first` is the first frame of the source, and `enhanced` that of the result."""
    rate = source.guessed_rate or source.average_rate or 25
    stream = output.add_stream(codec.name, rate, encoder_options(codec.name, quality), time_base=source.time_base)
    stream.width, stream.height, stream.pix_fmt = first.width, first.height, _pixel_format(enhanced, codec, notes)
    context = stream.codec_context
    context.thread_type = "AUTO"
    if codec.name in ("mpeg4", "mpeg2video", "mpeg1video"):  # whose clocks are their frame rates
        context.time_base = 1 / rate
    _tag_colors(context, source.codec_context, enhanced)
    _keep_fields(context, source.codec_context, notes)
    if any(kind.name.startswith(HDR_DATA) for kind in first.side_data):
        notes.append("its HDR mastering data and light levels are those of the old picture, and are not kept")
    if codec.name == "dnxhd":  # plain DNxHD takes only a few sizes and rates
        context.options["profile"] = DNXHR_PROFILES.get(stream.pix_fmt, "dnxhr_444")
    if codec.canonical_name == "hevc" and output.format.name in ("mp4", "mov") and source.codec_tag != "hev1":
        context.codec_tag = "hvc1"  # Apple's players take no other
    if source.sample_aspect_ratio:
        context.sample_aspect_ratio = source.sample_aspect_ratio
        # Matroska takes it from the stream, where PyAV cannot set it; some codecs hold it themselves.
        if source.sample_aspect_ratio != 1 and output.format.name in ("matroska", "webm") and codec.name[:5] != "libx2":
            notes.append(
                f"the pixels' aspect ratio, {source.sample_aspect_ratio}, cannot be kept with {codec.name} here"
            )
    if (matrix := first.side_data.get("DISPLAYMATRIX")) is not None:
        stream.set_display_matrix(memoryview(bytes(matrix)).cast("i").tolist())
    _describe(stream, source)
    return stream


def add_copy(output: Any, source: Any, notes: list[str]) -> Any:
    """None if the container cannot hold the stream."""
    name = _codec_of(source)
    try:
        if source.type in ("audio", "subtitle", "video") and not _holds(output, name, source):
            raise ValueError
        if source.type == "data":
            raise ValueError
        stream = output.add_stream_from_template(source)
    except (ValueError, av.FFmpegError):
        notes.append(f"stream {source.index} ({source.type}, {name}) cannot be kept in this file")
        return None
    _describe(stream, source)
    return stream


def _tag_colors(context: Any, old: Any, frame: Any) -> None:
    for tag in COLOR_TAGS:
        setattr(context, tag, getattr(old, tag))
    if frame.format.is_rgb and not context.format.is_rgb:
        context.colorspace, context.color_range = BT_601, ColorRange.MPEG


def _keep_fields(context: Any, old: Any, notes: list[str]) -> None:
    if old.field_order > PROGRESSIVE and not context.name.startswith(CODE_FIELDS):
        notes.append(f"{context.name} cannot code interlaced video, so its fields are woven into frames")
        return
    context.field_order = old.field_order
    if old.field_order > PROGRESSIVE:
        context.flags |= Flags.interlaced_dct | Flags.interlaced_me


def _codec_of(stream: Any) -> str:
    """Or only its type, if FFmpeg has no decoder for it."""
    return str(stream.codec_context.codec.canonical_name if stream.codec_context else stream.type)


def _holds(output: Any, name: str, source: Any) -> bool:
    """MPEG's containers list only their default codecs, so what the source has shown them to hold counts too."""
    is_own = output.format.name == source.container.format.name and name == _codec_of(source)
    return is_own or name in output.supported_codecs or name in UNLISTED.get(output.format.name, ())


def _describe(stream: Any, source: Any) -> None:
    stream.metadata.update(
        {key: value for key, value in source.metadata.items() if not key.upper().startswith(STALE_TAGS)}
    )
    stream.disposition = source.disposition.value


def _pixel_format(frame: Any, codec: Any, notes: list[str]) -> str:
    own, offered = str(frame.format.name), [each.name for each in codec.video_formats or ()]
    if not offered or own in offered:
        return own
    best: Any = av.codec.find_best_pix_fmt_of_list(offered, own)[0]
    nearest = str(best.name)
    if nearest != own.replace("yuvj", "yuv") and codec.name != "libx264rgb":
        notes.append(f"{codec.name} cannot hold the pixel format {own}, so it is {nearest}")
    return nearest
