/* The passes from new levels to the samples that are written. */
<%include file="/common/result.cl"/>

#if MODELLED && !defined(OWN_recolor)
INLINE void recolor(Setup setup, Run *run, Span gamut, const FRESH *fresh, COLOR_TABLES)
{
    FOR_EACH_VECTOR(run) {
        freshv level = CONVERT(FRESH_VALUE, GET(FRESH, fresh));
        Results results = with_level(setup, gamut, pixels_at(run, i), level, color_tables);
        UNROLLED for (int c = 0; c < 3; c++) PUT(OUT, run->in->results[c], results.c[c]);
    }
}
#endif

INLINE void leave_unchanged(Setup setup, const Run *run, const SAMPLE *old, OUT *results)
{
    FOR_EACH_VECTOR(run) PUT(OUT, results, unchanged(setup, to_value(GET(SAMPLE, old))));
}

/* Puts back what was left out, and alpha. */
INLINE void settle(Setup setup, Spans spans, Run *run)
{
    ROLLED for (int c = 0; GUARDED && c < OUT_COLORS; c++)
        FOR_EACH_VECTOR(run) {
#if GRAY
            valuev old = plain_gray(setup, pixels_at(run, i), to_value(GET(SAMPLE, run->in->levels)));
#else
            valuev old = to_value(GET(SAMPLE, run->in->planes[c]));
#endif
            PUT(OUT, run->in->results[c], settled(setup, spans, CONVERT(RESULT, GET(OUT, run->in->results[c])), old, counted_at(run, c, i)));
        }
    if (OUT_CHANNELS > OUT_COLORS)
        FOR_EACH_VECTOR(run) PUT(OUT, run->in->results[OUT_CHANNELS - 1], new_alpha(setup, to_value(GET(SAMPLE, run->in->planes[CHANNELS - 1]))));
}
