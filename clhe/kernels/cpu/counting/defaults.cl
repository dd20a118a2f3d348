/* What a way of counting has not brought itself. */
#ifndef OWN_tally_bins
#define tally_bins(cell, all, plane, slot, bins, n) tally(cell, &(all)->planes[plane], slot, bins, n)
#endif

#ifndef OWN_tally_cell
#define tally_cell(setup, cell, all, counts_all, image, view, mask, mask_view) 0
#endif

#ifdef HAVE_AVX2
<%include file="/cpu/x86/tally_shorts.cl"/>
#endif

#ifndef OWN_tally_straight
/* Bytes that are their own bins are counted where they lie. It tells whether they could be. */
INLINE int tally_straight(Setup setup, Cell cell, Span span, Tally *all, global uint *slot, global const STORED *image, View view)
{
#if defined(OWN_straight) && ALL_LEVELS
    if (!is_straight(cell, view)) return 0;
    FOR_EACH_ROW(cell, is_contiguous(cell, view) && setup.row_step == 1) if (IS_COUNTED(y))
        for (long i = 0; i < n; i += RUN) tally_bins(cell, all, 0, slot, STRAIGHT(image, view) + i, MIN(n - i, RUN));
    return 1;
#else
    return 0;
#endif
}
#endif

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
