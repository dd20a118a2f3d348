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
    int left_out[PLANES] = {0}; /* samples that were counted in the first bin, and must be taken off it */
    int is_sorted = 0; /* whether queues take the place of the counters */
#ifdef OWN_tally_sorted
    Queues queues;
    is_sorted = pixels_in(cell) >= FEWEST_FOR_SORTING;
    if (is_sorted) start_queues(&queues);
#define TALLY_BINS(plane, bins, n) \
    if (is_sorted) tally_sorted(&queues, byte_rows(bins, 0), NO_MASK, n, 1); \
    else tally(cell, counters, counts, bins, n)
#elif PAIRS
    Pairs pairs;
    int in_pairs = pixels_in(cell) >= FEWEST_FOR_PAIRS / LEVELS;
    if (in_pairs) start_pairs(&pairs);
#define TALLY_BINS(plane, bins, n) \
    if (in_pairs && !looks_flat(bins, n)) tally_pairs(&pairs, counters->copies[0], bins, n); \
    else tally(cell, counters, counts, bins, n)
#elif DIGITS
#define TALLY_BINS(plane, found, n) tally_alike(cell, &counters[plane], counts + plane * setup.bins, found, n)
#else
#define TALLY_BINS(plane, found, n) tally(cell, &counters[plane], counts + plane * setup.bins, found, n)
#endif
    ROLLED for (int plane = 0; plane < PLANES && !is_sorted; plane++) start_counting(setup, cell, &counters[plane], counts + plane * setup.bins);

    /* Nodata that has a bin to itself may be counted like any level, and that bin is emptied afterwards. */
    int nodata_has_a_bin = MAY_LEAVE_OUT && ALL_LEVELS && !WHOLE_PIXELS;
    int counts_all = !MAY_LEAVE_OUT || (nodata_has_a_bin && !setup.masked && !setup.hides_clear);
    Cell walked = cell;
    if (!spans.has_work) walked.z.s1 = cell.z.s0;
#if defined(OWN_straight) && ALL_LEVELS && defined(OWN_tally_sorted)
    int sorts_by_mask = MAY_LEAVE_OUT && setup.masked && has_byte_for_each(mask_view);
    if ((counts_all || sorts_by_mask) && is_sorted && has_adjacent_bytes(view) && setup.row_step == 1) {
        long rows = cell.y.s1 - cell.y.s0, n = (cell.x.s1 - cell.x.s0) * CHANNELS;
        if (has_no_gaps(cell, view) && (!sorts_by_mask || has_no_gaps(cell, mask_view))) n *= rows, rows = 1;
        for (int z = walked.z.s0, y = cell.y.s0; z < walked.z.s1; z++) {
            ByteRows mask_rows = sorts_by_mask ? byte_rows(STRAIGHT(mask, mask_view), mask_view.y) : NO_MASK;
            tally_sorted(&queues, byte_rows(STRAIGHT(image, view), view.y), mask_rows, n, rows);
        }
        walked.z.s1 = cell.z.s0;
    }
#endif
#if defined(OWN_straight) && ALL_LEVELS
    if (counts_all && is_straight(cell, view)) {
        FOR_EACH_ROW(walked, has_no_gaps(cell, view) && setup.row_step == 1) if (IS_COUNTED(y))
            for (long i = 0; i < n; i += RUN) TALLY_BINS(0, STRAIGHT(image, view) + i, MIN(n - i, RUN));
        walked.z.s1 = cell.z.s0;
    }
#endif
    FOR_EACH_RUN(run, walked) {
        if (!IS_COUNTED(run.y)) continue;
        read_run(setup, &run, image, view);
        if (!counts_all) find_counted(setup, &run, mask, mask_view);
        find_levels(&run, spans.gamut, color_tables);
        ROLLED for (int c = 0; c < LEVELS; c++) {
            int plane = c % PLANES;
            const SAMPLE *levels = ONE_LEVEL ? run.in->levels : run.in->planes[c];
#if THIRDS || HIGHEST_KEYS
            tally_levels(&counters[plane], counts + plane * setup.bins, &run, spans.levels[plane], levels, c);
#else
            int counted = run.may_have_gaps ? count_ones(run.in->COUNTED(c), run.n) : run.n;
            if (!counted) continue;
            const BIN *bins = find_bins(&run, spans.levels[plane], levels);
            if (counted < run.n) bins = with_left_out_first(&run, bins, run.in->COUNTED(c));
            left_out[plane] += run.n - counted;
            TALLY_BINS(plane, bins, run.n);
#endif
        }
    }

#ifdef OWN_tally_sorted
    if (is_sorted) {
        empty_queues(&queues);
        deliver_totals(setup, queues.totals, counts);
    }
#elif PAIRS
    if (in_pairs) fold_pairs(&pairs, counters->copies[0]);
#endif
    ROLLED for (int plane = 0; plane < PLANES; plane++, counts += setup.bins) {
        if (!is_sorted) deliver(setup, cell, &counters[plane], counts);
        if (!counts_all) counts[0] -= left_out[plane];
        if (nodata_has_a_bin && setup.has_nodata) counts[(int)NODATA - LEAST_SAMPLE] = 0;
    }
}
