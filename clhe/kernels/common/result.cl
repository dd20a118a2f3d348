/* From what the tables give to the samples that are written. Matches reference/results.py. */

INLINE resultv as_result(floatv x)
{
#if REAL_OUT
    return x;
#else
    return round_even(x);
#endif
}

/* A value from a table as a sample. */
INLINE resultv output(Setup setup, floatv entry)
{
#if REAL_TABLES
    return as_result(within(between(setup.out_zero, setup.out_one, entry), setup.out_low, setup.out_high));
#else
    return round_even(entry) + (int)setup.out_low;
#endif
}

/* A new level is a sample too, except that a colour model takes a real one as the table gave it. */
#if MODELLED && REAL_TABLES
#define FRESH float
#define FRESH_VALUE float
typedef floatv freshv;
INLINE freshv new_level(Setup setup, floatv entry) { return within(entry, 0.0f, 1.0f); }
#else
#define FRESH OUT
#define FRESH_VALUE RESULT
typedef resultv freshv;
INLINE freshv new_level(Setup setup, floatv entry) { return output(setup, entry); }
#endif

#if CURVED
/* Where tables have no entry for each level, gamma and strength are applied to each pixel. */
INLINE void prepare_curves(Setup setup, Cell cell, NUMBERS, global const float *bounds, Spans *spans)
{
    bounds += bounds_start(setup, cell.image, cell.z.s0, 0) + (CONTINUOUS ? BLACK : LOWEST);
    UNROLLED for (int plane = 0; plane < PLANES; plane++, bounds += setup.bounds_row) {
        Span line = span_of(bounds[0], bounds[1], 1), *span = &spans->levels[plane];
        span->inverse_gamma = numbers[cell.image].gamma.inverse, span->strength = setup.mixes_in_levels ? numbers[cell.image].strength.value : 1.0f;
        span->line_low = line.low, span->line_high = line.high, span->line_scale = line.scale;
        span->line_gain = CONTINUOUS ? line.inverse : divide(setup.top, line.white);
    }
}

INLINE floatv curved(Span span, valuev levels, floatv entry)
{
    Span line = {span.line_low, span.line_high, 1.0f, span.line_scale, span.line_gain};
    floatv straight = to_float(relative(line, levels)) * (CONTINUOUS ? 1.0f : span.line_gain);
    return curve(entry, straight, CONTINUOUS ? span.inverse_gamma : 1.0f, span.strength);
}
#else
#define prepare_curves(setup, cell, numbers, bounds, spans)
#define curved(span, levels, entry) (entry)
#endif

#if MIXES
/* Strength mixes each finished sample with the old one. Floats may first be brought within 0..1 by `line`. */
typedef struct { Span line; float strength; } Mix;

INLINE Mix mix_of(Setup setup, Cell cell, NUMBERS, global const float *bounds)
{
    float least = 0.0f, most = 1.0f;
    bounds += bounds_start(setup, cell.image, 0, 0);
    ROLLED for (int row = 0; CONTINUOUS && row < setup.separate_bands * PLANES; row++, bounds += setup.bounds_row)
        least = MIN(least, bounds[LEAST]), most = MAX(most, bounds[MOST]);
    Mix mix = {span_of(least, most, 1), numbers[cell.image].strength.value};
    return mix;
}

INLINE resultv mixed(Setup setup, Mix mix, valuev old, resultv fresh)
{
    if (CONTINUOUS && setup.mixes_on_unit_scale) old = relative(mix.line, old);
    return as_result(between(to_float(old), to_float(fresh), mix.strength));
}
#endif

#if KEEPS_HUE
#define MOST_TINT_GAIN 1.25f
#define FULL_FALLS 64.0f

/* Takes old samples and new ones to where black is 0 and white is 1. */
typedef struct { Span old; float old_gain, new_gain; } UnitScales;

INLINE UnitScales unit_scales_of(Setup setup, Span levels)
{
    Span old = CONTINUOUS && !setup.fixed ? span_of(MIN((float)levels.low, 0.0f), MAX((float)levels.high, 1.0f), 1) : levels;
    UnitScales scales = {old, divide(1.0f, old.white), divide(1.0f, setup.out_one - setup.out_zero)};
    return scales;
}

/* A pixel of which a channel has fallen gets its old hue back, around its new grey. */
INLINE Results with_hue_kept(Setup setup, UnitScales scales, Pixels p, Results results)
{
    Rgb before = times(rgb_of(scales.old, p), scales.old_gain);
    Rgb after = times(minus(rgb(to_float(results.c[0]), to_float(results.c[1]), to_float(results.c[2])), setup.out_zero), scales.new_gain);
    floatv fall = brightest(rgb(before.r - after.r, before.g - after.g, before.b - after.b));
    floatv was = luma(before), grey = luma(after), share = least(fall * FULL_FALLS, 1.0f);
    floatv reaches[2] = {most(was - darkest(before), TINY), most(brightest(before) - was, TINY)}, inverses[2];
    inverse_roots(reaches, inverses, 2, 1, 1.0f);
    floatv room = least(grey * inverses[0], (1.0f - grey) * inverses[1]);
    Rgb kept = around(grey, minus(before, was), least(within(1.0f + (was - grey), 1.0f, MOST_TINT_GAIN), room));
#define KEPT(channel) as_result(within(between(setup.out_zero, setup.out_one, between(after.channel, kept.channel, share)), setup.out_low, setup.out_high))
    results.c[0] = fall > 0.0f ? KEPT(r) : results.c[0];
    results.c[1] = fall > 0.0f ? KEPT(g) : results.c[1];
    results.c[2] = fall > 0.0f ? KEPT(b) : results.c[2];
    return results;
}
#endif

/* A sample or a level that no table applies to. */
INLINE resultv unchanged(Setup setup, valuev old) { return as_result(REAL_OUT && setup.marks_unmapped ? (floatv)NAN : within(to_float(old), setup.out_low, setup.out_high)); }

INLINE resultv new_alpha(Setup setup, valuev old)
{
    return CONVERTS ? as_result(within(to_float(old) * setup.alpha_gain, 0.0f, setup.opaque)) : CONVERT(RESULT, old);
}

#if ROUND_TRIP
INLINE Results with_level(Setup setup, Span gamut, Pixels p, freshv level, COLOR_TABLES)
{
    Bytes old = to_${color}8(bytes_of(p), color_tables);
    Bytes fresh = from_${color}8(bytes(level, old.b, old.c), color_tables);
    Results results = {0};
    results.c[0] = fresh.a, results.c[1] = fresh.b, results.c[2] = fresh.c;
    return results;
}
#elif MODELLED
/* In 8 bits a channel is a fraction over at most 765, so it is a half exactly or at least 1/1530 from one. A bias
 * below that, and above any device's error in dividing, rounds it half up exactly. */
INLINE resultv channel_result(Setup setup, floatv channel)
{
#if EIGHT_BIT
    return to_int(channel + 0.5003f);
#else
    return output(setup, within(channel, 0.0f, setup.top));
#endif
}

INLINE Results with_model_level(Setup setup, Span gamut, Rgb color, freshv level)
{
    floatv above_black = to_float(level) - (EIGHT_BIT || REAL_TABLES ? 0.0f : setup.out_low);
    Rgb fresh = ${color}_pixel(color, gamut.white, above_black, EIGHT_BIT ? 255.0f : setup.top);
    Results results = {0};
    results.c[0] = channel_result(setup, fresh.r);
    results.c[1] = channel_result(setup, fresh.g);
    results.c[2] = channel_result(setup, fresh.b);
    return results;
}

INLINE Results with_level(Setup setup, Span gamut, Pixels p, freshv level, COLOR_TABLES)
{
    return with_model_level(setup, gamut, model_color(gamut, rgb_of(gamut, p)), level);
}
#endif

#define OUT_COLORS (GRAY ? 1 : COLORS)

#if GRAY
/* The grey that a pixel has when it is left out. */
INLINE valuev plain_gray(Setup setup, Pixels p, valuev gray)
{
    return MAY_MASK ? ((IS_NODATA(p.c[0]) | IS_NODATA(p.c[1]) | IS_NODATA(p.c[2])) ? NODATA : gray) : gray;
}
#endif
