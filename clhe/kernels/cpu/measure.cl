/* Finds the least and the greatest counted level of each cell and plane. */
<%include file="levels.cl"/>
<%include file="/common/bounds.cl"/>

typedef VECTOR(SAMPLE) samplev;

INLINE void widen_by_run(const Run *run, const SAMPLE *levels, const uchar *counted, samplev *lows, samplev *highs)
{
    samplev low = *lows, high = *highs;
    long i = 0, n = run->n;
    ROLLED for (; !run->may_have_masked && i + 4 * LANES <= n; i += 4 * LANES) {
        samplev a = GET(SAMPLE, levels), b = GET(SAMPLE, levels + LANES);
        samplev c = GET(SAMPLE, levels + 2 * LANES), d = GET(SAMPLE, levels + 3 * LANES);
        low = MIN(low, MIN(MIN(a, b), MIN(c, d))), high = MAX(high, MAX(MAX(a, b), MAX(c, d)));
    }
    ROLLED for (; i < n; i += LANES) {
        samplev each = GET(SAMPLE, levels);
        intv wanted = LANE_INDEX < (int)(n - i);
        if (MAY_MASK) wanted &= to_int(GET(uchar, counted)) != 0;
        /* Unwanted lanes get an earlier extreme first, so that each vector waits only for the last one's MIN and MAX. */
        samplev for_low = CONVERT(SIGNED_SAMPLE, wanted) ? each : *lows, for_high = CONVERT(SIGNED_SAMPLE, wanted) ? each : *highs;
        low = MIN(for_low, low), high = MAX(for_high, high);
    }
    *lows = low, *highs = high;
}

#if PLANES == 1 && CHANNELS == COLORS && !ONE_LEVEL && SAMPLE_SIZE > 1
#define MEASURES_DENSE_ROWS
#define PIECE 4096
/* It tells whether all the samples were finite, and otherwise changes nothing. A sum that overflows gives a harmless no. */
INLINE int widen_by_dense_row(Setup setup, global const STORED *row, long n, samplev *lows, samplev *highs)
{
    samplev low = *lows, high = *highs, sum = 0;
    FOR_EACH_PIECE(n, 2 * LANES) {
        samplev a = samples_at(setup, row + i), b = samples_at(setup, row + i + LANES);
        low = MIN(low, MIN(a, b)), high = MAX(high, MAX(a, b)), sum += a + b;
    }
#if CONTINUOUS
    if ((REAL_STORED || !setup.wide.is_cast) && has_any_lane(~is_finite(sum))) return 0;
#endif
    *lows = low, *highs = high;
    return 1;
}
#endif

KERNEL measure(IMAGE_ARGUMENTS, global float4 *found)
{
    Cell cell = my_cell(setup, segments);
    samplev lows[PLANES], highs[PLANES];
    for (int plane = 0; plane < PLANES; plane++) {
        lows[plane] = (SAMPLE)(CONTINUOUS ? INFINITY : setup.in_high);
        highs[plane] = (SAMPLE)(CONTINUOUS ? -INFINITY : setup.in_low);
    }

    int has_nans = 0;
#if defined(OWN_straight) && !MAY_MASK
    if (is_straight(cell, view)) {
        Unsigned low = 255, high = 0;
        FOR_EACH_ROW(cell, is_contiguous(cell, view)) widen_by_row(STRAIGHT(image, view), n, &low, &high);
        UNROLLED for (int i = 0; i < WIDTH; i += LANES) {
            lows[0] = MIN(lows[0], GET(uchar, (uchar *)&low));
            highs[0] = MAX(highs[0], GET(uchar, (uchar *)&high));
        }
        cell.z.s1 = cell.z.s0;
    }
#elif defined(MEASURES_DENSE_ROWS)
    int is_done = !setup.masked && !setup.has_nodata && is_dense(view) && (cell.x.s1 - cell.x.s0) * CHANNELS >= 2 * LANES;
    FOR_EACH_ROW(cell, is_contiguous(cell, view)) {
        global const STORED *row = image + offset_of(view, cell.image, z, y, cell.x.s0);
        /* A piece at a time, so that little is read twice if one has a NaN. */
        for (long i = 0; is_done && i < n; i += PIECE)
            is_done = widen_by_dense_row(setup, row + MIN(i, n - 2 * LANES), MAX(MIN(n - i, PIECE), 2 * LANES), lows, highs);
    }
    if (is_done) cell.z.s1 = cell.z.s0;
#endif
    FOR_EACH_RUN(run, cell) {
        READ(&run);
        ROLLED for (int c = 0; CONTINUOUS && setup.tracks_nans && run.may_have_masked && c < COLORS; c++)
            has_nans |= count_ones(run.in->COUNTED(c), run.n) < run.n;
        find_levels(&run, every_level(), color_tables);
        ROLLED for (int c = 0; c < LEVELS; c++)
            widen_by_run(&run, ONE_LEVEL ? run.in->levels : run.in->planes[c], run.in->COUNTED(c), &lows[c % PLANES], &highs[c % PLANES]);
    }

    ROLLED for (int plane = 0; plane < PLANES; plane++) {
        float2 extremes = NOTHING;
        const SAMPLE *low = (const SAMPLE *)&lows[plane], *high = (const SAMPLE *)&highs[plane];
        ROLLED for (int i = 0; i < LANES; i++) extremes = widen(extremes, (float2)(low[i], high[i]));
        found[TASK * PLANES + plane] = (float4)(extremes, has_nans, 0.0f);
    }
}
