/* No tables: each sample is worked out on a straight line. */
<%include file="/common/line.cl"/>

typedef struct {
    Span span;
    float step;
    ushort white, whole_step, rest, fraction; /* top is whole_step * white + rest, and fraction is rest / white in 16 bits */
} Blend;

INLINE int prepare_blend(Setup setup, Cell cell, global const float *tables, int plane, Span span, Blend *with)
{
    with->span = span, with->step = divide(setup.top, span.white);
    uint top = setup.top, white = span.white;
    with->white = white, with->whole_step = top / white, with->rest = top % white, with->fraction = (top % white << 16) / white;
    return 1;
}

#if CONTINUOUS
INLINE VECTOR(OUT) stretched(Setup setup, Blend with, floatv levels) { return CONVERT(OUT, output(setup, on_line(setup, with.span, with.step, levels))); }
#else
/* Up to this width the remainder fits 16 bits, of which a register holds twice as many, and the estimate is right or one too low. */
#define WIDEST_SHORT_LINE 32768
#if defined(HAVE_AVX2) && __clang_major__ < 22 /* later versions declare it with other types */
#define high_product(a, b) as_ushort16(__builtin_ia32_pmulhuw256(as_short16(a), as_short16(b)))
#else
#define high_product mul_hi
#endif

INLINE VECTOR(OUT) stretched(Setup setup, Blend with, VECTOR(SAMPLE) levels)
{
    if (with.white > WIDEST_SHORT_LINE) return CONVERT(OUT, whole_on_line(setup, with.span, with.step, to_value(levels)) + (int)setup.out_low);
    VECTOR(SAMPLE) low = (SAMPLE)with.span.low, high = (SAMPLE)with.span.high, raised = MAX(levels, low);
    VECTOR(ushort) offset = CONVERT(ushort, MIN(raised, high)) - (ushort)with.span.low;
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
INLINE VECTOR(OUT) stretched_at(Setup setup, Blend with, global const SAMPLE *from)
{
    VECTOR(SAMPLE) levels = LOAD(global, SAMPLE, LANES, from);
    VECTOR(OUT) results = stretched(setup, with, levels);
#if CONTINUOUS
    results = CONVERT(SIGNED_OUT, is_finite(levels)) ? results : CONVERTS ? (VECTOR(OUT))(OUT)FILLER : CONVERT(OUT, levels);
#endif
    return results;
}

INLINE int blend_straight(Setup setup, Cell cell, Blend *with, global const SAMPLE *image, View view,
                          global const uchar *mask, View mask_view, global OUT *out, View out_view)
{
    long n = (cell.x.s1 - cell.x.s0) * CHANNELS;
    int are_rows_dense = view.x == CHANNELS && out_view.x == CHANNELS && (CHANNELS == 1 || (view.c == 1 && out_view.c == 1));
    if (setup.masked || setup.has_nodata || !are_rows_dense || n < LANES) return 0;
    Blend line = *with;
    for (int z = cell.z.s0; z < cell.z.s1; z++)
        for (int y = cell.y.s0; y < cell.y.s1; y++) {
            global const SAMPLE *from = image + offset_of(view, cell.image, z, y, cell.x.s0);
            global OUT *to = out + offset_of(out_view, cell.image, z, y, cell.x.s0);
            /* The last vector overlaps the one before. It is read first, since `to` may be `from`. */
            VECTOR(OUT) last = stretched_at(setup, line, from + n - LANES);
            ROLLED for (long i = 0; i < n - LANES; i += LANES) STORE(global, OUT, LANES, to + i, stretched_at(setup, line, from + i));
            STORE(global, OUT, LANES, to + n - LANES, last);
        }
    return 1;
}
#endif
