/* Counts the levels of each cell into the histograms of its slot. Each cell has a slot of its own, and overwrites it. */
<%include file="levels.cl"/>
<%include file="tally.cl"/>
#if PAIRS && defined(HAVE_VBMI2)
<%include file="x86/vbmi_tally.cl"/>
#elif PAIRS
<%include file="pairs.cl"/>
#endif

KERNEL count(IMAGE_ARGUMENTS, global const float *bounds, global uint *restrict counts)
{
    Cell cell = my_cell(setup, segments);
    Spans spans = spans_of(setup, cell, bounds);
    counts += slot_start(setup, cell);
    Counters counters[PLANES];
    ROLLED for (int plane = 0; plane < PLANES; plane++) start_counting(setup, cell, &counters[plane], counts + plane * setup.bins);
#ifdef OWN_tally_sorted
    Queues queues;
    start_queues(&queues);
#define TALLY_BINS(plane, bins, counted, n) \
    if (pixels_in(cell) >= FEWEST_FOR_SORTING) tally_sorted(&queues, counters->copies[0], bins, n); \
    else tally(cell, counters, counts, bins, counted, n)
#elif PAIRS
    Pairs pairs;
    int in_pairs = pixels_in(cell) >= FEWEST_FOR_PAIRS / LEVELS;
    if (in_pairs) start_pairs(&pairs);
#define TALLY_BINS(plane, bins, counted, n) \
    if (in_pairs && !looks_flat(bins, n)) tally_pairs(&pairs, counters->copies[0], bins, n); \
    else tally(cell, counters, counts, bins, counted, n)
#else
#define TALLY_BINS(plane, bins, counted, n) tally(cell, &counters[plane], counts + plane * setup.bins, bins, counted, n)
#endif

    Cell walked = cell;
    if (!spans.has_work) walked.z.s1 = cell.z.s0;
#if defined(OWN_straight) && ALL_LEVELS
    if (is_straight(cell, view)) {
        FOR_EACH_ROW(walked, has_no_gaps(cell, view) && setup.row_step == 1) if (IS_COUNTED(y))
            for (long i = 0; i < n; i += RUN) TALLY_BINS(0, STRAIGHT(image, view) + i, 0, MIN(n - i, RUN));
        walked.z.s1 = cell.z.s0;
    }
#endif
    FOR_EACH_RUN(run, walked) {
        if (!IS_COUNTED(run.y)) continue;
        READ(&run);
        find_levels(&run, spans.gamut, color_tables);
        ROLLED for (int c = 0; c < LEVELS; c++) {
            int plane = c % PLANES;
            const SAMPLE *levels = ONE_LEVEL ? run.in->levels : run.in->planes[c];
#if THIRDS || HIGHEST_KEYS
            tally_levels(&counters[plane], counts + plane * setup.bins, &run, spans.levels[plane], levels, c);
#else
            const BIN *bins = find_bins(&run, spans.levels[plane], levels);
            TALLY_BINS(plane, bins, run.in->COUNTED(c), run.n);
#endif
        }
    }

#ifdef OWN_tally_sorted
    if (pixels_in(cell) >= FEWEST_FOR_SORTING) empty_queues(&queues, counters->copies[0]);
#elif PAIRS
    if (in_pairs) fold_pairs(&pairs, counters->copies[0]);
#endif
    ROLLED for (int plane = 0; plane < PLANES; plane++) deliver(setup, cell, &counters[plane], counts + plane * setup.bins);
}
