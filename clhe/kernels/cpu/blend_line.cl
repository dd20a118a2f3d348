/* No tables: each sample is worked out on a straight line. */
<%include file="/common/line.cl"/>

typedef struct {
    Span span;
    float step;
} Blend;

INLINE int prepare_blend(Setup setup, Cell cell, global const float *tables, int plane, Span span, Blend *with)
{
    with->span = span, with->step = divide(setup.top, span.white);
    return 1;
}

INLINE resultv stretched(Setup setup, Blend with, valuev levels)
{
#if CONTINUOUS
    return output(setup, on_line(setup, with.span, with.step, levels));
#else
    return whole_on_line(setup, with.span, with.step, levels) + (int)setup.out_low;
#endif
}

#define OWN_blend_rows
INLINE void blend_rows(Setup setup, Cell cell, Blend *with, Run *run, Span span, int c, const SAMPLE *levels, FRESH *fresh)
{
    Blend line = *with;
    FOR_EACH_VECTOR(run) PUT(OUT, fresh, stretched(setup, line, to_value(GET(SAMPLE, levels))));
}

#if PLANES == 1 && CHANNELS == COLORS && (CONTINUOUS || !MAY_MASK)
#define BLENDS_STRAIGHT
INLINE VECTOR(OUT) stretched_at(Setup setup, Blend with, global const SAMPLE *from)
{
    valuev levels = to_value(LOAD(global, SAMPLE, LANES, from));
    resultv results = stretched(setup, with, levels);
#if CONTINUOUS
    results = is_finite(levels) ? results : CONVERTS ? (resultv)FILLER : CONVERT(RESULT, levels);
#endif
    return CONVERT(OUT, results);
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
