/* From what the tables give to the samples that are written. Twin of reference/results.py. */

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

/* A sample or a level that no table applies to. */
INLINE resultv unchanged(Setup setup, valuev old) { return as_result(HOLLOW ? (floatv)NAN : within(to_float(old), setup.out_low, setup.out_high)); }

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
    results.c[RED] = fresh.a, results.c[1] = fresh.b, results.c[BLUE] = fresh.c;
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

INLINE Results with_level(Setup setup, Span gamut, Pixels p, freshv level, COLOR_TABLES)
{
    floatv above_black = to_float(level) - (EIGHT_BIT || REAL_TABLES ? 0.0f : setup.out_low);
    Rgb fresh = ${color}_pixel(rgb_of(gamut, p), gamut.white, above_black, EIGHT_BIT ? 255.0f : setup.top);
    Results results = {0};
    results.c[RED] = channel_result(setup, fresh.r);
    results.c[1] = channel_result(setup, fresh.g);
    results.c[BLUE] = channel_result(setup, fresh.b);
    return results;
}
#endif

#define OUT_COLORS (GRAY ? 1 : COLORS)

#if GRAY
/* The grey that a pixel has when it is left out. */
INLINE valuev plain_gray(Setup setup, Pixels p, valuev gray)
{
    VALUE nodata = setup.nodata;
    return NODATA ? (((p.c[0] == nodata) | (p.c[1] == nodata) | (p.c[2] == nodata)) ? nodata : gray) : gray;
}
#endif

/* A sample that is left out stays as it was, or becomes the filler. The others keep clear of that. */
INLINE resultv settled(Setup setup, Spans spans, resultv fresh, valuev old, intv counted)
{
    int keeps_clear = NODATA || (CONVERTS && !REAL_OUT && (MASKED || HIDES_CLEAR || spans.has_gaps));
    if (keeps_clear) fresh = fresh == (RESULT)setup.filler ? (RESULT)setup.substitute : fresh;
    return counted ? fresh : CONVERTS ? (resultv)(RESULT)setup.filler : CONVERT(RESULT, old);
}
