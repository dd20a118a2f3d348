/* Equalizing with a cap on each bin. Matches methods/clahe.py. */
<%include file="/common/table.cl"/>

#define FEWEST_PER_BIN 8

<%def name="clipped_table(spreads_evenly)">
    SHARED ulong tree[LEAVES];
    Table table = MY_TABLE;
    ulong area = total_of_task(tree, PARTS > 1 ? surveyed_sum(table.counts, table.bins) : own_sum(table.counts, table.mine)), divisor = MAX(table.bins, 1);
    count_t cap = cap_of(table.numbers->clip_limit, area, table.bins), own = 0, surveyed = 0;
    SUMMING FOR_EACH_BIN(table.mine) own += MIN(table.counts[bin], cap);
    SURVEY(table.counts, table.bins, surveyed += MIN(count, cap));
    Sums kept = sums_across(tree, own, surveyed, MY_PART);

    /* What was cut goes evenly to all bins, and the remainder one each to every `gap`-th bin. */
    ulong each = (area - kept.all) / divisor;
    int remaining = area - kept.all - each * divisor, gap = table.bins / MAX(remaining, 1);
    /* In a small tile that would serve only the darkest bins. */
    int is_even = ${spreads_evenly} && table.bins <= 256 && area < FEWEST_PER_BIN * divisor;
    float per_bin = 1.0f / (float)divisor;
    float inverse_gap = 1.0f / (float)MAX(gap, 1); /* its error is far too small to move a bin */
    Shares shares = fractions_of(setup, area);
    count_t running = kept.before;
    Bins rest = table.mine;
#if !WIDE_COUNTS && defined(HAVE_AVX2)
    /* The loop below, a vector at a time. A batch of small images has nearly as many bins as pixels. */
    for (; !setup.real_tables && rest.first + LANES <= rest.end; rest.first += LANES) {
        intv bins_so_far = rest.first + 1 + LANE_INDEX, clipped = least_int(LOAD(global, int, LANES, table.counts + rest.first), cap);
        clipped += (intv)(0, clipped.s01234567, clipped.s89ab, clipped.scde);
        clipped += (intv)((int2)0, clipped.s01234567, clipped.s89ab, clipped.scd);
        clipped += (intv)((int4)0, clipped.s01234567, clipped.s89ab);
        clipped += (intv)((int8)0, clipped.s01234567);
        intv served = to_int((to_float(bins_so_far) - 0.5f) * inverse_gap) + 1;
        if (is_even) served = to_int((to_float(bins_so_far * remaining) + 0.5f) * per_bin);
        intv part = running + clipped + (int)each * bins_so_far + least_int(served, remaining);
        STORE(global, float, LANES, table.entries + rest.first, (ROUNDED(to_float(part) * shares.step) + ROUNDER) - ROUNDER);
        running += clipped.sf;
    }
#endif
    ROLLED FOR_EACH_BIN(rest) {
        int served = (int)(((float)bin + 0.5f) * inverse_gap) + 1;
        if (is_even) served = (int)(((float)((bin + 1) * remaining) + 0.5f) * per_bin);
        running += MIN(table.counts[bin], cap);
        table.entries[bin] = share(setup, shares, running + (count_t)each * (bin + 1) + MIN(served, remaining));
    }
    finish_table(setup, table, area > 0, 0.0f);
</%def>

KERNEL clahe_tables(TABLE_ARGUMENTS)
{
    ${clipped_table(spreads_evenly=1)}
}

KERNEL opencv_clahe_tables(TABLE_ARGUMENTS)
{
    ${clipped_table(spreads_evenly=0)}
}
