/* The passes from an image to levels and bins. */
<%include file="/common/level.cl"/>
<%include file="run.cl"/>
#if LAB8 && defined(HAVE_AVX2)
<%include file="x86/lab.cl"/>
#elif LAB8
<%include file="lab.cl"/>
#elif defined(HAVE_AVX2)
<%include file="x86/color.cl"/>
#endif

/* Which of run->in->counted is that of a colour. */
#define COUNTED(c) counted[WHOLE_PIXELS ? 0 : c]

#if CONTINUOUS
/* Whether a run has no NaN or infinity. Old samples behind its end are looked at too, and may give a harmless no. */
INLINE int is_all_finite(const Run *run)
{
    intv largest = 0;
    UNROLLED for (int c = 0; c < COLORS; c++)
        FOR_EACH_VECTOR(run) largest = most_int(largest, as_intv(GET(float, run->in->planes[c])) & INT_MAX);
    return !has_any_lane(~is_finite(as_floatv(largest)));
}
#endif

INLINE void find_counted(Setup setup, Run *run, global const uchar *mask, View mask_view)
{
    run->may_have_masked = 1;
#if CONTINUOUS
    /* Any float may be a NaN, but in most runs none is. */
    if (!setup.masked && !setup.has_nodata && !setup.masks_transparent && is_all_finite(run)) {
        UNROLLED for (int c = 0; c < (WHOLE_PIXELS ? 1 : COLORS); c++) set_ones(run->in->counted[c], run->n);
        run->may_have_masked = 0;
        return;
    }
#endif
    int masks = !setup.masked ? 0 : mask_view.c ? COLORS : 1;
    if (masks > 1 && mask_view.c == 1 && mask_view.x == CHANNELS && run->width >= LANES)
        FOR_EACH_ROW_OF(run) split_mask(&row, mask + run_offset(mask_view, &row));
    else ROLLED for (int c = 0; c < masks; c++)
        FOR_EACH_ROW_OF(run) read_mask(run->in->counted[c] + row.at, mask + run_offset(mask_view, &row) + c * mask_view.c, mask_view, &row);
    int masks_transparent = CHANNELS > COLORS && setup.masks_transparent;
    if (!setup.has_nodata && !CONTINUOUS && !masks_transparent && masks == (WHOLE_PIXELS ? 1 : COLORS)) return;
    typedef SLAB_OF(SIGNED_SAMPLE) Truths;
    Truths has_nodata = -setup.has_nodata;
    FOR_EACH_SLAB(run->n) {
        Truths counted[COLORS], whole = 1, shown = 1;
        if (masks_transparent) shown &= GET_SLAB(SAMPLE, run->in->planes[CHANNELS - 1]) != (SAMPLE)0;
        UNROLLED for (int c = 0; c < COLORS; c++) {
            SLAB_OF(SAMPLE) samples = GET_SLAB(SAMPLE, run->in->planes[c]);
#if CONTINUOUS
            counted[c] = shown & ~(has_nodata & IS_NODATA(samples)) & is_finite(samples);
#else
            counted[c] = shown & ~(has_nodata & (samples == (SAMPLE)NODATA));
#endif
            if (masks) counted[c] &= TO_SLAB(SIGNED_SAMPLE, GET_SLAB(uchar, run->in->counted[masks > 1 ? c : 0]));
            whole &= counted[c];
        }
        UNROLLED for (int c = 0; c < (WHOLE_PIXELS ? 1 : COLORS); c++) PUT_SLAB(uchar, run->in->counted[c], WHOLE_PIXELS ? whole : counted[c]);
    }
}

INLINE intv counted_at(const Run *run, int c, long i) { return MAY_MASK ? to_int(GET(uchar, run->in->COUNTED(c))) != 0 : -1; }

/* Inside a kernel that begins with IMAGE_ARGUMENTS. */
#define READ(run) { read_run(setup, run, image, view); if (MAY_MASK) find_counted(setup, run, mask, mask_view); }

#ifndef OWN_find_levels
INLINE void find_levels(Run *run, Span gamut, COLOR_TABLES)
{
#if ONE_LEVEL
    FOR_EACH_VECTOR(run) {
        fetch_meanwhile(run->later_pixels, i, LANES);
#if KEEPS_COLOR
        Rgb p = rgb_of(gamut, pixels_at(run, i)), color = model_color(gamut, p);
        PUT(SAMPLE, run->in->levels, model_level(gamut, p));
        PUT(float, run->in->color[0], color.r), PUT(float, run->in->color[1], color.g), PUT(float, run->in->color[2], color.b);
#else
        PUT(SAMPLE, run->in->levels, level_of(gamut, pixels_at(run, i), color_tables));
#endif
    }
#endif
}
#endif

#if !CONTINUOUS
/* Up to this width a division's remainder fits 16 bits, of which a register holds twice as many, and an estimate by
 * high_product is right or one too low. */
#define WIDEST_SHORT_SPAN 32768

INLINE VECTOR(ushort) short_offsets(Span span, VECTOR(SAMPLE) levels)
{
    VECTOR(SAMPLE) low = (SAMPLE)span.low, high = (SAMPLE)span.high, raised = MAX(levels, low);
    return CONVERT(ushort, MIN(raised, high)) - (ushort)span.low;
}
#endif

/* The bins of some levels, which are the levels themselves where each byte has its own. It also fills run->in->rest. */
INLINE const BIN *find_bins(Run *run, Span span, const SAMPLE *levels)
{
#if ALL_LEVELS && LEAST_SAMPLE == 0
    return levels;
#elif !CONTINUOUS && !INTERPOLATED && !DIGITS && !COARSE
    SLAB_OF(SAMPLE) low = (SAMPLE)span.low, high = (SAMPLE)span.high;
    FOR_EACH_SLAB(run->n) {
        SLAB_OF(SAMPLE) raised = MAX(GET_SLAB(SAMPLE, levels), low);
        PUT_SLAB(BIN, run->in->bins, TO_SLAB(BIN, MIN(raised, high)) - (BIN)span.low);
    }
#else
#if INTERPOLATED && !CONTINUOUS && !LOOKS_UP
    uint total = span.high - span.low + 1;
    if (total <= WIDEST_SHORT_SPAN) {
        VECTOR(ushort) fraction = MIN(((uint)span.bins << 16) / total, 65535u);
        FOR_EACH_VECTOR(run) {
            VECTOR(ushort) offset = short_offsets(span, GET(SAMPLE, levels)), estimate = high_product(offset, fraction);
            PUT(BIN, run->in->bins, estimate - CONVERT(ushort, offset * (ushort)span.bins - estimate * (ushort)total >= (ushort)total));
        }
        return run->in->bins;
    }
#endif
    FOR_EACH_VECTOR(run) {
        if (!ONE_LEVEL) fetch_meanwhile(run->later_pixels, i, LANES);
        Place place = place_of(span, to_value(GET(SAMPLE, levels)));
        PUT(BIN, run->in->bins, place.bin);
        if (LOOKS_UP && INTERPOLATED) PUT(float, run->in->rest, place.rest);
    }
#endif
    return run->in->bins;
}
