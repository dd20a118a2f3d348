/* From pixels to levels and bins, and from new levels back to pixels. Twin of reference/levels.py. */
<%include file="pixels.cl"/>
<%include file="color.cl"/>
<%include file="color8.cl"/>

/* The arguments with which every kernel that reads an image begins. */
#define IMAGE_ARGUMENTS \
    Job job, global const int4 *stretches, global const SAMPLE *image, View view, \
    global const uchar *mask, View mask_view, COLOR_TABLES

#define RED ${2 if bgr else 0}
#define BLUE ${0 if bgr else 2}

/* A range of values. An empty or reversed one stands for "leave the image as it is". */
typedef struct {
    value low, high;
    float white, scale, inverse;
    int usable, bins, holds_all; /* holds_all: known, when compiling, to need no clamping */
} Span;

INLINE Span span_of(float low, float high, int bins)
{
    Span span;
    span.holds_all = 0;
    span.usable = low < high ? -1 : 0;
    span.low = span.usable ? low : 0.0f;
    span.high = span.usable ? high : 1.0f;
% if continuous:
    /* Scaling by a power of two keeps the width of any range, and its inverse, finite. */
    int exponent = MAX(as_int(span.low) & 0x7fffffff, as_int(span.high) & 0x7fffffff) >> 23;
    span.scale = as_float((254 - MIN(MAX(exponent, 1), 253)) << 23);
    span.inverse = divide(1.0f, span.high * span.scale - span.low * span.scale);
    span.white = 1.0f;
    span.bins = bins;
% else:
    span.white = span.high - span.low;
    span.bins = MIN(bins, span.high - span.low + 1);
    span.inverse = divide(1.0f, span.white + 1.0f);
    span.scale = span.bins * span.inverse * 0.999999f; /* bins for each level, a little too low */
% endif
    return span;
}

INLINE Span every_level(void)
{
    Span span = span_of(${dict(uint8="0, 255, 256", uint16="0, 65535, 65536").get(dtype, "-32768, 32767, 65536")});
    span.holds_all = 1;
    return span;
}

/* What all workers of a cell need to know first. */
typedef struct {
    Cell cell;
    float4 bounds[PLANES];
} Header;

INLINE Header my_header(Job job, global const int4 *stretches, global const float4 *bounds)
{
    Header header;
    header.cell = my_cell(job, stretches);
    bounds += bounds_index(job, header.cell.image, header.cell.z.s0);
    #pragma unroll
    for (int plane = 0; plane < PLANES; plane++) header.bounds[plane] = bounds[plane];
    return header;
}

/* The spans of one image, or of one of its separate bands. */
typedef struct {
    Span gamut, levels[PLANES];
} Spans;

INLINE Spans spans_of(Job job, const float4 *bounds)
{
    Spans spans;
    spans.gamut = ${"every_level()" if eight_bit else "span_of(bounds->s0, bounds->s1, job.bins)"};
    #pragma unroll
    for (int plane = 0; plane < PLANES; plane++)
        spans.levels[plane] = ${"every_level()" if all_levels else "span_of(bounds[plane].s2, bounds[plane].s3, job.bins)"};
    return spans;
}

/* Values as distances from span.low, from 0 to span.white. */
INLINE valuev relative(Span span, valuev values)
{
% if continuous:
    floatv clamped = within(values, span.low, span.high);
    floatv share = (clamped * span.scale - span.low * span.scale) * span.inverse;
    return clamped < span.high ? least(share, 1.0f) : 1.0f;
% else:
    return (span.holds_all ? values : within_int(values, span.low, span.high)) - span.low;
% endif
}

/* Where levels lie in a table: the bin, and the share of the bin that is above the level. */
typedef struct {
    intv bin;
    floatv rest;
    global const uchar *in_memory; /* the bins as bytes of the image, where they are just that */
} Place;

INLINE Place place_of(Span span, valuev levels)
{
    valuev offset = relative(span, levels);
    Place place;
% if continuous:
    floatv position = offset * (float)span.bins;
    place.bin = least_int(to_int(position), span.bins - 1);
    place.rest = to_float(place.bin + 1) - position;
% elif interpolated:
    /* offset * bins / total, from an estimate that is right or one too low. */
    int total = span.high - span.low + 1;
    intv estimate = to_int(to_float(offset) * span.scale);
    intv remainder = as_intv(as_uintv(offset) * (uint)span.bins - as_uintv(estimate) * (uint)total);
    intv too_low = remainder >= total;
    place.bin = estimate - too_low;
    place.rest = to_float(most_int(total - span.bins - remainder + (too_low & total), 0)) * span.inverse;
% else:
    place.bin = offset;
    place.rest = 0.0f;
% endif
    return place;
}

/* A value from a table as a sample. */
INLINE valuev output(Job job, floatv entry)
{
% if continuous:
    return within(between(job.out_low, job.out_high, within(entry, 0.0f, 1.0f)), job.out_low, job.out_high);
% else:
    return round_even(entry) + (int)job.out_low;
% endif
}

/* The same, for what a blend gives. With one table and one level to a bin there is nothing to round. */
% if context.get("blend") == "none" and not interpolated:
INLINE valuev new_level(Job job, floatv entry) { return to_int(entry) + (int)job.out_low; }
% else:
INLINE valuev new_level(Job job, floatv entry) { return output(job, entry); }
% endif

% if color not in ("channels", "shared"):
% if not continuous:
INLINE Bytes bytes_of(Pixels p) { return bytes(p.c[RED], p.c[1], p.c[BLUE]); }
% endif

INLINE valuev gray_of(Pixels p)
{
% if eight_bit:
    return to_gray8(bytes_of(p));
% else:
    floatv gray = luma(rgb(to_float(p.c[RED]), to_float(p.c[1]), to_float(p.c[BLUE])));
    return ${"gray" if continuous else "round_even(gray)"};
% endif
}
% endif

% if round_trip:
INLINE valuev model_level(Span gamut, Pixels p, COLOR_TABLES) { return to_${color}8(bytes_of(p), color_tables).a; }

INLINE Pixels model_pixel(Job job, Span gamut, Pixels p, intv level, COLOR_TABLES)
{
    Bytes old = to_${color}8(bytes_of(p), color_tables);
    Bytes fresh = from_${color}8(bytes(level, old.b, old.c), color_tables);
    p.c[RED] = fresh.a;
    p.c[1] = fresh.b;
    p.c[BLUE] = fresh.c;
    return p;
}
% elif modelled:
INLINE Rgb rgb_of(Span gamut, Pixels p)
{
    return rgb(to_float(relative(gamut, p.c[RED])), to_float(relative(gamut, p.c[1])), to_float(relative(gamut, p.c[BLUE])));
}

INLINE valuev model_level(Span gamut, Pixels p, COLOR_TABLES)
{
    floatv level = ${color}_level(rgb_of(gamut, p), gamut.white);
    return ${"between(gamut.low, gamut.high, level)" if continuous else "gamut.low + to_int(level + 0.5f)"};
}

/* In 8 bits a channel is a fraction over at most 765, so it is a half exactly or at least 1/1530 from one. A bias
 * below that, and above any device's error in dividing, rounds it half up exactly. */
INLINE valuev channel_output(Job job, floatv channel)
{
    return ${"to_int(channel + 0.5003f)" if eight_bit else "output(job, within(channel, 0.0f, job.top))"};
}

/* The pixel with a new level, which is a value from a table. */
INLINE Pixels model_pixel(Job job, Span gamut, Pixels p, floatv level, COLOR_TABLES)
{
% if eight_bit:
    Rgb fresh = ${color}_pixel(rgb_of(gamut, p), 255.0f, to_float(new_level(job, level)), 255.0f);
% else:
    level = ${"within(level, 0.0f, 1.0f)" if continuous else "to_float(round_even(level))"};
    Rgb fresh = ${color}_pixel(rgb_of(gamut, p), gamut.white, level, job.top);
% endif
    p.c[RED] = channel_output(job, fresh.r);
    p.c[1] = channel_output(job, fresh.g);
    p.c[BLUE] = channel_output(job, fresh.b);
    return p;
}
% endif

/* Pixels as the stages see them. Under color="gray" they are grey already. */
#define SEEN ${1 if color == "gray" else colors}
typedef struct {
    Pixels pixels;
    intv counted[COLORS];
    global const uchar *in_memory;
} Seen;

INLINE Seen see(Job job, Pixels p, global const uchar *mask, View mask_view, int n)
{
    Seen seen;
    #pragma unroll
    for (int c = 0; c < COLORS; c++) seen.counted[c] = is_counted(job, p.c[c], mask + c * mask_view.c, mask_view.x, n);
% if color not in ("channels", "shared"):
    seen.counted[0] = seen.counted[1] = seen.counted[2] = seen.counted[0] & seen.counted[1] & seen.counted[2];
% endif
% if color == "gray" and nodata:
    value nodata = job.nodata;
    p.c[0] = ((p.c[0] == nodata) | (p.c[1] == nodata) | (p.c[2] == nodata)) ? nodata : gray_of(p);
% elif color == "gray":
    p.c[0] = gray_of(p);
% endif
    seen.pixels = p;
    return seen;
}

/* Inside FOR_EACH_VECTOR. A CPU would rather read on into the next cell than fill a vector lane by lane. */
#define READABLE ${"n" if gpu else "(job.x.stop - x)"}
#define READ(cell) \
    see(job, load_pixels(image + row_start(view, cell.image, z, y), view, x, READABLE), \
        mask + row_start(mask_view, cell.image, z, y) + x * mask_view.x, mask_view, READABLE)
