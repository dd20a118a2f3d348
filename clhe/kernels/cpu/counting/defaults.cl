/* What a way of counting has not brought itself. */
#ifndef OWN_tally_bins
#define tally_bins(cell, all, plane, slot, bins, n) tally(cell, &(all)->planes[plane], slot, bins, n)
#endif

#ifndef OWN_tally_cell
#define tally_cell(setup, cell, all, counts_all, image, view, mask, mask_view) 0
#endif

/* Samples that are their own bins are counted where they lie. It tells whether they could be. */
INLINE int tally_straight(Setup setup, Cell cell, Span span, Tally *all, global uint *slot, global const STORED *image, View view)
{
#if defined(OWN_straight) && ALL_LEVELS
    if (!is_straight(cell, view)) return 0;
    FOR_EACH_ROW(cell, is_contiguous(cell, view) && setup.row_step == 1) if (IS_COUNTED(y))
        for (long i = 0; i < n; i += RUN) tally_bins(cell, all, 0, slot, STRAIGHT(image, view) + i, MIN(n - i, RUN));
    return 1;
#elif defined(HAVE_AVX2) && PLANES == 1 && CHANNELS == COLORS && !ONE_LEVEL && OFFSETS && BINS > 256 && LEAST_SAMPLE == 0
    if (!is_dense(view) || span.low != 0 || (cell.x.s1 - cell.x.s0) * CHANNELS < LANES) return 0;
    FOR_EACH_ROW(cell, is_contiguous(cell, view) && setup.row_step == 1) if (IS_COUNTED(y)) {
        const ushort *row = (const ushort *)(size_t)(image + offset_of(view, cell.image, z, y, cell.x.s0));
        long i = 0;
        /* Counting is bound by its stores, so a look at each vector costs it nothing. */
        ROLLED for (; i + LANES <= n; i += LANES) {
            PREFETCH(row + i + PREFETCH_BYTES / 2);
            VECTOR(ushort) levels = GET(ushort, row), high = span.high;
            ushort held[LANES] BUFFER;
            const ushort *bins = row + i;
            if (__builtin_ia32_pmovmskb256(AS(Bytes32, levels > high))) STORE(private, ushort, LANES, held, MIN(levels, high)), bins = held;
            UNROLLED for (int k = 0; k < LANES; k += 8) tally(cell, &all->planes[0], slot, bins + k, 8);
        }
        ROLLED for (; i < n; i++) {
            ushort bin = MIN(row[i], span.high);
            tally(cell, &all->planes[0], slot, &bin, 1);
        }
    }
    return 1;
#else
    return 0;
#endif
}

/* Counts the c-th levels of a run. It gives the number of those that are left out, and went to the first bin. */
INLINE int tally_run(Setup setup, Cell cell, Tally *all, global uint *slot, Run *run, Span span, const SAMPLE *levels, int c)
{
#ifdef OWN_tally_levels
    tally_levels(setup, &all->planes[c % PLANES], slot, run, span, levels, c);
    return 0;
#else
    int counted = run->may_have_masked ? count_ones(run->in->COUNTED(c), run->n) : run->n;
    if (!counted) return 0;
    const BIN *bins = find_bins(run, span, levels);
    if (counted < run->n) bins = with_masked_first(run, bins, run->in->COUNTED(c));
    tally_bins(cell, all, c % PLANES, slot, bins, run->n);
    return run->n - counted;
#endif
}
