/* From pixels to levels, and from levels to places in a table. Matches reference/levels.py. */
<%include file="pixel.cl"/>

/* A range of values. An empty or reversed one stands for "leave the image as it is". */
typedef struct {
    VALUE low, high;
    float white, scale, inverse;
    int usable, bins, holds_all; /* holds_all: known, when compiling, to need no clamping */
#if DIGITS
    uint keys[2], shift;
#elif RANKED
    global const float *ranks;
#endif
#if CURVED
    float inverse_gamma, strength, line_low, line_high, line_scale, line_gain;
#endif
} Span;

INLINE Span span_of(float low, float high, int bins)
{
    Span span = {0};
    span.usable = low < high;
    span.low = span.usable ? low : 0.0f;
    span.high = span.usable ? high : 1.0f;
#if CONTINUOUS
    span.scale = scale_for(span.low, span.high);
    span.inverse = divide(1.0f, ROUNDED(span.high * span.scale) - ROUNDED(span.low * span.scale));
    span.white = 1.0f;
    span.bins = bins;
#else
    span.white = span.high - span.low;
    span.bins = MIN(bins, span.high - span.low + 1);
    span.inverse = divide(1.0f, span.white + 1.0f);
    span.scale = span.bins * span.inverse * 0.999999f; /* bins for each level, a little too low */
#endif
    return span;
}

INLINE Span every_level(void)
{
    Span span = span_of(LEAST_SAMPLE, LEAST_SAMPLE + (sizeof(SAMPLE) == 1 ? 255 : 65535), 65536);
    span.holds_all = 1;
    return span;
}

/* The spans of one image, or of one of its separate bands. */
typedef struct {
    Span gamut, levels[PLANES];
    int has_work, has_nans;
} Spans;

INLINE Spans spans_of(Setup setup, Cell cell, global const float *bounds)
{
    Spans spans;
    bounds += bounds_start(setup, cell.image, cell.z.s0, 0);
    spans.has_work = !DIGITS;
    spans.has_nans = CONTINUOUS && !REAL_OUT && setup.tracks_nans && bounds[HAS_NANS] != 0.0f;
    spans.gamut = EIGHT_BIT || !MODELLED ? every_level() : span_of(bounds[BLACK], bounds[WHITE], setup.bins);
    UNROLLED for (int plane = 0; plane < PLANES; plane++, bounds += setup.bounds_row) {
        spans.levels[plane] = ALL_LEVELS ? every_level() : span_of(bounds[LOWEST], bounds[HIGHEST], setup.bins);
#if DIGITS
        spans.levels[plane].keys[0] = key_at(bounds, 0), spans.levels[plane].keys[1] = key_at(bounds, 1);
        spans.levels[plane].shift = setup.shift;
        spans.has_work |= !setup.of_samples || bounds[SETTLED] == 0.0f;
#elif RANKED
        spans.levels[plane].ranks = bounds + RANKS;
#endif
    }
    return spans;
}

/* Values as distances from span.low, from 0 to span.white. */
INLINE valuev relative(Span span, valuev values)
{
#if CONTINUOUS
    floatv clamped = within(values, span.low, span.high);
    floatv share = ROUNDED((ROUNDED(clamped * span.scale) - ROUNDED(span.low * span.scale)) * span.inverse);
    return clamped < span.high ? least(share, 1.0f) : 1.0f;
#else
    return (span.holds_all ? values : within_int(values, span.low, span.high)) - span.low;
#endif
}

/* Where levels lie in a table: the bin, and the fraction of the bin that is above the level. */
typedef struct {
    intv bin;
    floatv rest;
} Place;

INLINE uintv key_of(valuev levels)
{
#if CONTINUOUS
    intv bits = as_intv(levels) == INT_MIN ? 0 : as_intv(levels); /* by its bits, since a device may take a denormal for 0 */
    return as_uintv(bits ^ ((bits >> 31) | INT_MIN));
#else
    return as_uintv(levels - LEAST_SAMPLE);
#endif
}

/* Where the lowest third of a span ends, and where the highest begins. */
INLINE float2 thirds_of(Span span)
{
    float low = span.low, high = span.high;
    return (float2)(ROUNDED(low * 0.67f) + ROUNDED(high * 0.33f), ROUNDED(low * 0.33f) + ROUNDED(high * 0.67f));
}

/* The binnings that serve to find a range are explained in engine/ranges.py. */
INLINE Place place_of(Span span, valuev levels)
{
    valuev offset = relative(span, levels);
    uintv key = key_of(levels);
    Place place = {0};
#if THIRDS
    float2 thirds = thirds_of(span);
    place.bin = to_float(levels) <= thirds.s0 ? 0 : to_float(levels) >= thirds.s1 ? (intv)2 : 1;
#elif DIGITS
    intv is_upper = key >= span.keys[1];
    uintv base = is_upper ? (uintv)span.keys[1] : span.keys[0];
    uintv digit = key < base ? 0 : (key - base) >> span.shift; /* Intel's GPU compiler hangs on MAX(key, base) - base */
    place.bin = (is_upper & (1 << DIGIT_BITS)) | as_intv(MIN(digit, (uintv)((1 << DIGIT_BITS) - 1)));
#elif COARSE
    place.bin = as_intv(key >> (CONTINUOUS ? 16 : 0));
#elif RANKED
    intv word = to_int(GATHER(floatv, span.ranks, as_intv(key >> 16)));
    place.bin = (word >> 5) + (as_intv(key & 0xffff) >> (word & 31));
#elif CONTINUOUS
    floatv position = ROUNDED(offset * (float)span.bins);
    place.bin = least_int(to_int(position), span.bins - 1);
    place.rest = to_float(place.bin + 1) - position;
#elif INTERPOLATED
    /* offset * bins / total, from an estimate that is right or one too low. */
    int total = span.high - span.low + 1;
    intv estimate = to_int(to_float(offset) * span.scale);
    intv remainder = as_intv(as_uintv(offset) * (uint)span.bins - as_uintv(estimate) * (uint)total);
    intv too_low = remainder >= total;
    place.bin = estimate - too_low;
    place.rest = to_float(most_int(total - span.bins - remainder + (too_low & total), 0)) * span.inverse;
#else
    place.bin = offset;
#endif
    return place;
}

#if SUMS
/* The cells of a background add up levels from 0 to 4095, and squares on the same scale. */
INLINE float gain_for_sums(Span span) { return divide(4095.0f, span.white); }
INLINE intv summed_level(Span span, float gain, valuev levels) { return round_even(to_float(relative(span, levels)) * gain); }
INLINE intv summed_square(intv level) { return descale(level * level, 12); }
#endif

#if ONE_LEVEL || KEEPS_HUE
INLINE Rgb rgb_of(Span gamut, Pixels p)
{
    return rgb(to_float(relative(gamut, p.c[0])), to_float(relative(gamut, p.c[1])), to_float(relative(gamut, p.c[2])));
}
#endif

#if ONE_LEVEL
/* A level that is computed from denormal samples differs on a device that takes those for 0, and so would its rank. */
INLINE floatv flushed(floatv level, float least) { return (as_intv(level) & INT_MAX) < as_int(least) ? 0.0f : level; }

#if EIGHT_BIT
INLINE Bytes bytes_of(Pixels p) { return bytes(p.c[0], p.c[1], p.c[2]); }
#endif

#if MODELLED && !ROUND_TRIP
INLINE Rgb model_color(Span gamut, Rgb p) { return ${color}_color(p, gamut.white); }

INLINE valuev model_level(Span gamut, Rgb p)
{
#if CONTINUOUS
    return between(gamut.low, gamut.high, flushed(${color}_level(p, gamut.white), 0x1p-80f));
#else
    return gamut.low + to_int(${color}_level(p, gamut.white) + 0.5f);
#endif
}
#endif

/* The one level of a colour pixel: that of its model, or its grey. */
INLINE valuev level_of(Span gamut, Pixels p, COLOR_TABLES)
{
#if ROUND_TRIP
    return to_${color}8(bytes_of(p), color_tables).a;
#elif MODELLED
    return model_level(gamut, rgb_of(gamut, p));
#elif EIGHT_BIT
    return to_gray8(bytes_of(p));
#elif CONTINUOUS
    return flushed(luma(rgb(p.c[0], p.c[1], p.c[2])), 0x1p-110f);
#else
    return round_even(luma(rgb(to_float(p.c[0]), to_float(p.c[1]), to_float(p.c[2]))));
#endif
}
#endif

/* How many levels a pixel has. */
#define LEVELS (ONE_LEVEL ? 1 : COLORS)
