/* Counts the levels of each cell into the histograms of its slot. Each cell has a slot of its own, and overwrites it.
 *
 * A way of counting is a file in counting/, with a struct Tally, start_tally and finish_tally. Between those it may
 * bring its own tally_bins, which takes the bins of a run; tally_levels, which takes its levels instead; or tally_cell,
 * which takes a whole cell without buffers where the views allow, and tells whether they did.
 */
<%include file="levels.cl"/>
<%include file="tally.cl"/>
<%include file="counting/${way}.cl"/>
<%include file="counting/defaults.cl"/>

KERNEL count(IMAGE_ARGUMENTS, global const float *bounds, global uint *restrict counts)
{
    Cell cell = my_cell(setup, segments);
    Spans spans = spans_of(setup, cell, bounds);
    counts += slot_start(setup, cell);
    Tally all;
    start_tally(setup, cell, &all, counts);
    int masked_out[PLANES] = {0}; /* samples that were counted in the first bin, and must be taken off it */

    /* Nodata that has a bin to itself may be counted like any level, and that bin is emptied afterwards. */
    int nodata_has_a_bin = MAY_MASK && ALL_LEVELS && !WHOLE_PIXELS;
    int counts_all = !MAY_MASK || (nodata_has_a_bin && !setup.masked && !setup.masks_transparent);
    Cell walked = cell;
    if (!spans.has_work || tally_cell(setup, cell, &all, counts_all, image, view, mask, mask_view)
        || (counts_all && tally_straight(setup, cell, spans.levels[0], &all, counts, image, view)))
        walked.z.s1 = cell.z.s0;

    FOR_EACH_RUN(run, walked) {
        if (!IS_COUNTED(run.y)) continue;
        read_run(setup, &run, image, view);
        if (!counts_all) find_counted(setup, &run, mask, mask_view);
        find_levels(&run, spans.gamut, color_tables);
        ROLLED for (int c = 0; c < LEVELS; c++) {
            int plane = c % PLANES;
            const SAMPLE *levels = ONE_LEVEL ? run.in->levels : run.in->planes[c];
            masked_out[plane] += tally_run(setup, cell, &all, counts + plane * setup.bins, &run, spans.levels[plane], levels, c);
        }
    }

    finish_tally(setup, cell, &all, counts);
    ROLLED for (int plane = 0; plane < PLANES; plane++, counts += setup.bins) {
        if (!counts_all) counts[0] -= masked_out[plane];
        if (nodata_has_a_bin && setup.has_nodata) counts[(int)NODATA - LEAST_SAMPLE] = 0;
    }
}
