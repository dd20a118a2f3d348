"""Sets up the streams of a result like those of its source."""

from fractions import Fraction
from typing import Any

import av
import av.filter
from av.codec.context import Flags
from av.video.reformatter import ColorRange

from ..files import FileError
from . import tags
from .coding import Coding, coding_for, coding_of
from .decoding import is_cover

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
    "libvpx": {"b": "1G", "auto-alt-ref": "0"},
    "mjpeg": {"strict": "unofficial"},
}
FIXED_RATE = ("prores", "dnxhd")  # their profiles set the quality
DNXHR_PROFILES = {"yuv422p": "dnxhr_hq", "yuv422p10le": "dnxhr_hqx"}
LOSSLESS = ("ffv1", "rawvideo", "png", "huffyuv", "ffvhuff", "utvideo", "qtrle")
PROGRESSIVE, TOP_FIRST, BOTTOM_FIRST = 1, 2, 3  # FFmpeg's codes for an order of fields
FINEST_MPEG4_CLOCK = 65535
ADVICE = "an .mkv with codec=h264 or codec=ffv1 takes any clip"
CODE_FIELDS = ("libx264", "mpeg2video", "mpeg4", "prores", "dnxhd", "dvvideo", *LOSSLESS)
UNLISTED = {"mpegts": ("h264", "hevc", "aac", "ac3", "eac3", "mp3"), "ogg": ("vp8",)}
LISTS_ONLY_DEFAULTS = ("mpeg", "mpegts", "vob", "mxf", "flv", "yuv4mpegpipe")
HDR_DATA = ("MASTERING_DISPLAY", "CONTENT_LIGHT", "DYNAMIC_HDR", "DOVI")


def encoder_for(source: Any, output: Any, wanted: str | None, notes: list[str]) -> Any:
    own = _codec_of(source)
    encoders = ENCODERS | ({"h264": "libx264rgb"} if own == "h264" and source.codec_context.format.is_rgb else {})
    for name in [wanted] if wanted else [own, "h264", "vp9", "vp8", output.default_video_codec]:
        try:
            codec = av.Codec(encoders.get(name, name), "w")
        except ValueError:
            continue
        is_held = _holds(output, codec.canonical_name, source)
        if codec.type == "video" and wanted and not is_held and output.format.name not in LISTS_ONLY_DEFAULTS:
            raise FileError(f"a file of the format {output.format.name} cannot hold {wanted}; {ADVICE}")
        if codec.type == "video" and (wanted or is_held):
            if not wanted and name != own:
                notes.append(f"{own} cannot be written to this file, so the video is {name}")
            return codec
    raise FileError(f"there is no video encoder {wanted or own!r} for this file; {ADVICE}")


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
) -> tuple[Any, Coding]:
    """Add the video stream to the output, and return it with its coding.

    `first` is the first frame of the source, and `enhanced` that of the result.
    """
    rate = source.guessed_rate or source.average_rate or 25
    stream = output.add_stream(codec.name, rate, encoder_options(codec.name, quality), time_base=source.time_base)
    context, old = stream.codec_context, source.codec_context
    context.width, context.height = first.width, first.height
    context.pix_fmt = _pixel_format(enhanced, codec, output.format.name, notes)
    context.thread_type, context.time_base = "AUTO", source.time_base
    if codec.name == "mpeg4" and output.format.name != "avi":
        context.time_base = (
            max(source.time_base, Fraction(1, 60000))
            if source.time_base.denominator > FINEST_MPEG4_CLOCK
            else source.time_base
        )
    elif codec.name in ("mpeg2video", "mpeg1video", "h263") or output.format.name == "avi":  # clocked by frames
        context.time_base = stream.time_base = 1 / Fraction(rate).limit_denominator(1001)
    is_brief = 0 < (source.container.duration or 0) * rate < 4 * av.time_base  # x265 then gives junk times
    if output.format.name == "avi" or _is_uneven(source) or is_brief:
        context.max_b_frames = 0  # they would shift the times that such a file states
    own = coding_of(enhanced)
    coding = coding_for(own, context.format, codec.canonical_name, output.format.name)
    stays_unstated = old.color_range == ColorRange.UNSPECIFIED and (own.is_full, own.is_yuv) == (
        coding.is_full,
        coding.is_yuv,
    )
    context.color_range, context.colorspace = ColorRange.UNSPECIFIED if stays_unstated else coding.range, coding.matrix
    context.color_primaries, context.color_trc = old.color_primaries, old.color_trc
    _keep_fields(
        context,
        old.field_order if old.field_order > PROGRESSIVE or not first.interlaced_frame else _field_order(first),
        notes,
    )
    if any(kind.name.startswith(HDR_DATA) for kind in first.side_data):
        notes.append("its HDR mastering data and light levels are those of the old picture, and are not kept")
    if codec.name == "dnxhd":  # plain DNxHD takes only a few sizes and rates
        context.options["profile"] = DNXHR_PROFILES.get(context.pix_fmt, "dnxhr_444")
    if codec.canonical_name == "hevc" and output.format.name in ("mp4", "mov") and old.codec_tag != "hev1":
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
    return stream, coding


def attach(output: Any, cover: Any, content: bytes) -> None:
    """Attach a cover as a file, which is how Matroska holds one."""
    suffix = "png" if _codec_of(cover) == "png" else "jpeg"
    output.add_attachment(
        cover.metadata.get("filename", f"cover.{suffix}"), cover.metadata.get("mimetype", f"image/{suffix}"), content
    )


def is_made_anew(stream: Any) -> bool:
    """Return whether a stream holds chapters or a timecode, which a writer makes anew."""
    holds_chapters = stream.container.chapters() and stream.metadata.get("handler_name") == "SubtitleHandler"
    return stream.type == "data" and bool(holds_chapters or "timecode" in stream.metadata)


def add_copy(output: Any, source: Any, notes: list[str]) -> Any:
    """Add a copy of a stream to the output and return it, or None if the container cannot hold it."""
    name = _codec_of(source)
    try:
        if source.type in ("audio", "subtitle", "video") and not _holds(output, name, source):
            raise ValueError
        if source.type == "data" or (is_cover(source) and output.format.name not in ("mp4", "mov")):
            raise ValueError
        stream = output.add_stream_from_template(source)
    except (ValueError, av.FFmpegError):
        what = "cover" if is_cover(source) else source.type
        notes.append(f"stream {source.index} ({what}, {name}) cannot be kept in this file")
        return None
    _describe(stream, source)
    return stream


def _is_uneven(source: Any) -> bool:
    return bool(source.average_rate and source.base_rate and abs(source.average_rate / source.base_rate - 1) > 0.05)


def _field_order(frame: Any) -> int:
    """Return the field order where only the frames state it. PyAV does not show that, but a filter can ask."""
    graph = av.filter.Graph()
    source = graph.add_buffer(width=frame.width, height=frame.height, format=frame.format, time_base=frame.time_base)
    graph.link_nodes(source, graph.add("select", "eq(interlace_type,TOPFIRST)"), graph.add("buffersink")).configure()
    graph.vpush(frame)
    try:
        graph.vpull()
    except BlockingIOError:
        return BOTTOM_FIRST
    return TOP_FIRST


def _keep_fields(context: Any, order: int, notes: list[str]) -> None:
    if order > PROGRESSIVE and not context.name.startswith(CODE_FIELDS):
        notes.append(f"{context.name} cannot code interlaced video, so its fields are woven into frames")
        return
    context.field_order = order
    if order > PROGRESSIVE:
        context.flags |= Flags.interlaced_dct | Flags.interlaced_me


def _codec_of(stream: Any) -> str:
    """Return the name of a stream's codec, or only its type if FFmpeg has no decoder for it."""
    return str(stream.codec_context.codec.canonical_name if stream.codec_context else stream.type)


def _holds(output: Any, name: str, source: Any) -> bool:
    """Return whether the output can hold a codec.

    MPEG's containers list only their default codecs, so what the source has shown them to hold counts too.
    """
    is_own = output.format.name == source.container.format.name and name == _codec_of(source)
    return is_own or name in output.supported_codecs or name in UNLISTED.get(output.format.name, ())


def _describe(stream: Any, source: Any) -> None:
    stream.metadata.update(tags.still_true(source.metadata))
    stream.disposition = source.disposition.value


def _pixel_format(frame: Any, codec: Any, container: str, notes: list[str]) -> str:
    own, name = coding_of(frame), str(frame.format.name)
    offered = [Coding(each, False, 0) for each in codec.video_formats or ()]
    if codec.canonical_name in ("vp8", "vp9") and container not in (
        "matroska",
        "webm",
    ):  # alpha lies beside frames
        offered = [each for each in offered if not each.has_alpha]
    if codec.name in ("libx264", "libx265"):  # they take no half of a chroma sample, and x265's alpha plays nowhere
        sides = frame.width, frame.height
        offered = [each for each in offered if not each.has_alpha and _divides(each.format, *sides)]
    names = [each.format.name for each in offered]
    if not names or name in names:
        return name
    best: Any = av.codec.find_best_pix_fmt_of_list(names, name, own.has_alpha)[0]
    nearest = Coding(best, False, 0)
    is_prores_depth = codec.canonical_name == "prores" and best.name == name.replace("12", "10")  # its decoder says 12
    if own.has_alpha and not nearest.has_alpha:
        notes.append(f"{codec.name} cannot hold alpha here, so it is lost; an .mkv with codec=ffv1 keeps it")
    elif (
        best.name.replace("yuvj", "yuv") != name.replace("yuvj", "yuv")
        and codec.name != "libx264rgb"
        and not is_prores_depth
    ):
        notes.append(
            f"{codec.name} cannot hold the pixel format {name} at {frame.width}x{frame.height}, so it is {best.name}"
        )
    return str(best.name)


def _divides(format: Any, width: int, height: int) -> bool:
    return not (width % (4 // format.chroma_width(4)) or height % (4 // format.chroma_height(4)))
