/* The passes from new levels to the samples that are written. */
<%include file="/common/result.cl"/>

#if MODELLED && !defined(OWN_recolor)
INLINE void recolor(Setup setup, Run *run, Span gamut, const FRESH *fresh, COLOR_TABLES)
{
    FOR_EACH_VECTOR(run) {
        fetch_meanwhile(run->later_results, i, LANES);
        freshv level = CONVERT(FRESH_VALUE, GET(FRESH, fresh));
#if KEEPS_COLOR
        Rgb color = rgb(GET(float, run->in->color[0]), GET(float, run->in->color[1]), GET(float, run->in->color[2]));
        Results results = with_model_level(setup, gamut, color, level);
#else
        Results results = with_level(setup, gamut, pixels_at(run, i), level, color_tables);
#endif
        UNROLLED for (int c = 0; c < 3; c++) PUT(OUT, run->in->results[c], results.c[c]);
    }
}
#endif

INLINE void leave_unchanged(Setup setup, const Run *run, const SAMPLE *old, OUT *results)
{
    FOR_EACH_VECTOR(run) PUT(OUT, results, unchanged(setup, to_value(GET(SAMPLE, old))));
}

#if KEEPS_HUE
INLINE void keep_hue(Setup setup, UnitScales scales, Run *run)
{
#if EIGHT_BIT
    /* In a dark picture most runs have no sample that gets darker, and need no work. Old samples behind a run's end
     * could seem to, so the last slab overlaps the one before instead. */
    int may_all_fall = setup.in_low != setup.out_low || setup.in_high != setup.out_high;
    SLAB_OF(char) falls = may_all_fall;
    UNROLLED for (int c = 0; c < 3; c++)
        FOR_EACH_PIECE(MAX(run->n, SLAB), SLAB) falls |= GET_SLAB(uchar, run->in->results[c]) < GET_SLAB(uchar, run->in->planes[c]);
    uchar flags[SLAB + FLAGS];
    STORE(private, uchar, SLAB_SUFFIX, flags, TO_SLAB(uchar, falls & (char)1));
    if (!count_ones(flags, SLAB)) return;
#endif
    FOR_EACH_VECTOR(run) {
#if EIGHT_BIT
        VECTOR(char) fall = may_all_fall;
        UNROLLED for (int c = 0; c < 3; c++) fall |= GET(uchar, run->in->results[c]) < GET(uchar, run->in->planes[c]);
        if (!(as_ulong2(fall).s0 | as_ulong2(fall).s1)) continue;
#endif
        Results results = {0};
        UNROLLED for (int c = 0; c < 3; c++) results.c[c] = CONVERT(RESULT, GET(OUT, run->in->results[c]));
        results = with_hue_kept(setup, scales, pixels_at(run, i), results);
        UNROLLED for (int c = 0; c < 3; c++) PUT(OUT, run->in->results[c], results.c[c]);
    }
}
#endif

#if MIXES
INLINE void mix_with_old(Setup setup, Mix mix, Run *run)
{
    ROLLED for (int c = 0; c < OUT_COLORS; c++) {
        const SAMPLE *old = GRAY ? run->in->levels : run->in->planes[c];
        OUT *results = run->in->results[c];
        FOR_EACH_VECTOR(run) PUT(OUT, results, mixed(setup, mix, to_value(GET(SAMPLE, old)), CONVERT(RESULT, GET(OUT, results))));
    }
}
#endif

/* In a blend: the vector at i gets these values of its tables. */
#define PUT_NEW(entries) PUT(FRESH, fresh, new_level(setup, curved(span, to_value(GET(SAMPLE, levels)), entries)))

/* A sample that is left out stays as it was, or becomes the filler. The others avoid that. Alpha is put back. */
INLINE void settle(Setup setup, Spans spans, Run *run)
{
    typedef SLAB_OF(OUT) Outs;
    int avoids_nodata = setup.avoids_nodata || spans.has_nans;
    OUT filler = FILLER, substitute = SUBSTITUTE;
#if GRAY && MAY_MASK
    FOR_EACH_VECTOR(run) PUT(SAMPLE, run->in->levels, plain_gray(setup, pixels_at(run, i), to_value(GET(SAMPLE, run->in->levels))));
#endif
    ROLLED for (int c = 0; MAY_MASK && (run->may_have_masked || avoids_nodata) && c < OUT_COLORS; c++)
        FOR_EACH_SLAB(run->n) {
            Outs old = TO_SLAB(OUT, GET_SLAB(SAMPLE, GRAY ? run->in->levels : run->in->planes[c]));
            Outs fresh = GET_SLAB(OUT, run->in->results[c]);
            if (avoids_nodata) fresh = fresh == filler ? (Outs)substitute : fresh;
            if (CONVERTS) old = filler;
            PUT_SLAB(OUT, run->in->results[c], TO_SLAB(SIGNED_OUT, GET_SLAB(uchar, run->in->COUNTED(c))) != (SIGNED_OUT)0 ? fresh : old);
        }
#if OUT_CHANNELS > OUT_COLORS
    const SAMPLE *alpha = run->in->planes[CHANNELS - 1];
    if (CONVERTS) FOR_EACH_VECTOR(run) PUT(OUT, run->in->results[OUT_CHANNELS - 1], new_alpha(setup, to_value(GET(SAMPLE, alpha))));
    else FOR_EACH_SLAB(run->n) PUT_SLAB(OUT, run->in->results[OUT_CHANNELS - 1], GET_SLAB(SAMPLE, alpha));
#endif
}
