/* No tables: each sample is worked out on a straight line. */
<%include file="/common/line.cl"/>

typedef struct {
    Span span;
    float step, gain; /* gain takes a float's distance from the low end to a share, or is 0 if that must be done with care */
    ushort white, whole_step, rest, fraction; /* top is whole_step * white + rest, and fraction is rest / white in 16 bits */
} Blend;

INLINE int prepare_blend(Setup setup, Cell cell, global const float *tables, int plane, Span span, Blend *with)
{
    with->span = span, with->step = divide(setup.top, span.white);
    int is_usual = 0x1p-60f < span.scale && span.scale < 0x1p60f && setup.out_zero == 0.0f && setup.out_low <= 0.0f && setup.out_one <= setup.out_high;
    with->gain = CONTINUOUS && is_usual ? span.scale * span.inverse : 0.0f;
    uint top = setup.top, white = span.white;
    with->white = white, with->whole_step = top / white, with->rest = top % white, with->fraction = (top % white << 16) / white;
    return 1;
}

#if CONTINUOUS
INLINE VECTOR(OUT) stretched(Setup setup, Blend with, floatv levels)
{
    if (with.gain == 0.0f) return CONVERT(OUT, output(setup, on_line(setup, with.span, with.step, levels)));
    floatv share = ROUNDED((most(levels, with.span.low) - with.span.low) * with.gain);
    floatv entry = 1.0f - most(1.0f - share, 0.0f); /* rounded as a table's entry would be */
    return CONVERT(OUT, as_result(ROUNDED((levels < with.span.high ? entry : 1.0f) * (WIDENS ? 1.0f : setup.out_one))));
}
#else
INLINE VECTOR(OUT) stretched(Setup setup, Blend with, VECTOR(SAMPLE) levels)
{
    if (with.white > WIDEST_SHORT_SPAN) return CONVERT(OUT, whole_on_line(setup, with.span, with.step, to_value(levels)) + (int)setup.out_low);
    VECTOR(ushort) offset = short_offsets(with.span, levels);
    VECTOR(ushort) estimate = high_product(offset, (VECTOR(ushort))with.fraction);
    VECTOR(ushort) remainder = offset * with.rest - estimate * with.white;
    estimate -= CONVERT(ushort, remainder >= (ushort)((with.white + 1) / 2));
    return CONVERT(OUT, offset * with.whole_step + estimate + (ushort)(int)setup.out_low);
}
#endif

#define OWN_blend_rows
INLINE void blend_rows(Setup setup, Cell cell, Blend *with, Run *run, Span span, int c, const SAMPLE *levels, FRESH *fresh)
{
    Blend line = *with;
    FOR_EACH_VECTOR(run) PUT(OUT, fresh, stretched(setup, line, GET(SAMPLE, levels)));
}

#if PLANES == 1 && CHANNELS == COLORS && (CONTINUOUS || !MAY_MASK)
#define BLENDS_STRAIGHT
INLINE VECTOR(WRITTEN) stretched_at(Setup setup, Blend with, global const STORED *from)
{
    VECTOR(SAMPLE) levels = samples_at(setup, from);
    VECTOR(OUT) results = stretched(setup, with, levels);
#if CONTINUOUS && !WIDENS
    results = CONVERT(SIGNED_OUT, is_finite(levels)) ? results : CONVERTS ? (VECTOR(OUT))(OUT)FILLER : CONVERT(OUT, levels);
#endif
    return as_written(setup, results);
}

INLINE int blend_straight(Setup setup, Cell cell, Blend *with, global const STORED *image, View view,
                          global const uchar *mask, View mask_view, global WRITTEN *out, View out_view)
{
    if (setup.masked || setup.has_nodata || (WIDENS && !setup.wide.is_all_finite)) return 0;
    if (!is_dense(view) || !is_dense(out_view) || (cell.x.s1 - cell.x.s0) * CHANNELS < LANES) return 0;
    Blend line = *with;
    FOR_EACH_ROW(cell, is_contiguous(cell, view) && is_contiguous(cell, out_view)) {
        global const STORED *from = image + offset_of(view, cell.image, z, y, cell.x.s0);
        global WRITTEN *to = out + offset_of(out_view, cell.image, z, y, cell.x.s0);
        /* The last vector overlaps the one before. It is read first, since `to` may be `from`. */
        VECTOR(WRITTEN) last = stretched_at(setup, line, from + n - LANES);
        ROLLED for (long i = 0; i < n - LANES; i += LANES) STORE(global, WRITTEN, LANES, to + i, stretched_at(setup, line, from + i));
        STORE(global, WRITTEN, LANES, to + n - LANES, last);
    }
    return 1;
}
#endif
