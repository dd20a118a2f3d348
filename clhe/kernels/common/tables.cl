/* Counts become tables, by a kernel for each rule that is named after it. Twin of reference/tables.py. */
<%include file="program.cl"/>
<%include file="ranks.cl"/>
<%include file="table.cl"/>
<%include file="merge.cl"/>
<%include file="tone.cl"/>

KERNEL ramp_tables(TABLE_ARGUMENTS)
{
    Table table = MY_TABLE;
    int usable = table.bins > 0 && (setup.continuous || table.bounds[BLACK] < table.bounds[WHITE]);
    float lowest = table.bounds[LOWEST], step = divide(1.0f, setup.bins);
    if (usable && !setup.continuous) draw_line(setup, table, table.bounds[BLACK] - lowest, table.bounds[WHITE] - lowest);
    else FOR_EACH_BIN(table.mine) table.entries[bin] = usable ? (float)(bin + 1) * step : 0.0f;
    finish_table(setup, table, usable, 0.0f);
}

KERNEL stretch_tables(TABLE_ARGUMENTS)
{
    SHARED ulong tree[LEAVES];
    Table table = MY_TABLE;
    Sums sums = sums_of(tree, table.counts, table.mine);
    ulong low = rank_at(table.numbers->low_share, sums.all), high = rank_at(table.numbers->high_share, sums.all);
    int2 ends = bins_at_ranks(tree, table.counts, table.mine, sums.before, low, high);
    draw_line(setup, table, ends.s0, ends.s1);
    finish_table(setup, table, ends.s0 < ends.s1, 0.0f);
}

enum { OPENCV, TEXTBOOK, PILLOW };

KERNEL equalize_tables(TABLE_ARGUMENTS)
{
    SHARED ulong tree[LEAVES];
    Table table = MY_TABLE;
    Sums sums = sums_of(tree, table.counts, table.mine);
    /* OpenCV's rule leaves out the count of the first occupied bin, and Pillow's that of the last. */
    ulong left_out = 0, cumulative = sums.before;
    for (int bin = table.mine.first; setup.rule != TEXTBOOK && bin < table.mine.end && !left_out; bin++) {
        ulong count = table.counts[bin];
        left_out = (setup.rule == OPENCV ? cumulative == 0 : cumulative + count == sums.all) ? count : 0;
        cumulative += count;
    }
    left_out = scan(tree, left_out).all, cumulative = sums.before;
    ulong step = (sums.all - left_out) / 255;
    Shares shares = shares_of(setup, sums.all - left_out);
    ROLLED FOR_EACH_BIN(table.mine) {
        ulong below = cumulative;
        cumulative += table.counts[bin];
        if (setup.rule == PILLOW) table.entries[bin] = step ? MIN((below + step / 2) / step, 255UL) : 0;
        else table.entries[bin] = share(setup, shares, MAX(cumulative, left_out) - left_out);
    }
    finish_table(setup, table, setup.rule == PILLOW ? step > 0 : sums.all > left_out, 0.0f);
}

KERNEL clahe_tables(TABLE_ARGUMENTS)
{
    SHARED ulong tree[LEAVES];
    Table table = MY_TABLE;
    ulong area = sums_of(tree, table.counts, table.mine).all, divisor = MAX(table.bins, 1);
    count_t cap = cap_of(table.numbers->clip_limit, area, table.bins), own = 0;
    FOR_EACH_BIN(table.mine) own += MIN(table.counts[bin], cap);
    Sums kept = scan(tree, own);

    /* What was cut goes evenly to all bins, and the remainder one each to every `gap`-th bin. */
    ulong each = (area - kept.all) / divisor;
    int remaining = area - kept.all - each * divisor, gap = table.bins / MAX(remaining, 1);
    float inverse_gap = 1.0f / (float)MAX(gap, 1); /* its error is far too small to move a bin */
    Shares shares = shares_of(setup, area);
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
        intv part = running + clipped + (int)each * bins_so_far + least_int(served, remaining);
        STORE(global, float, LANES, table.entries + rest.first, to_float(round_even(to_float(part) * shares.step)));
        running += clipped.sf;
    }
#endif
    ROLLED FOR_EACH_BIN(rest) {
        int served = (int)(((float)bin + 0.5f) * inverse_gap) + 1;
        running += MIN(table.counts[bin], cap);
        table.entries[bin] = share(setup, shares, running + (count_t)each * (bin + 1) + MIN(served, remaining));
    }
    finish_table(setup, table, area > 0, 0.0f);
}

/* Whether a * b >= c * d, in 128 bits. */
INLINE int reaches(ulong a, ulong b, ulong c, ulong d)
{
    ulong left = mul_hi(a, b), right = mul_hi(c, d);
    return left != right ? left > right : a * b >= c * d;
}

KERNEL match_tables(TABLE_ARGUMENTS, global const ulong *wanted, global const float *wanted_edges, int wanted_bins)
{
    SHARED ulong tree[LEAVES];
    Table table = MY_TABLE;
    Sums sums = sums_of(tree, table.counts, table.mine);
    wanted += table.row * (long)wanted_bins, wanted_edges += table.row * (wanted_bins + 1L);
    ulong wanted_total = wanted[wanted_bins - 1], cumulative = sums.before;
    int low = 0;
    FOR_EACH_BIN(table.mine) {
        cumulative += table.counts[bin];
        /* Most bins stay at the answer of the last; the rest search above it. */
        int high = reaches(wanted[low], sums.all, cumulative, wanted_total) ? low : wanted_bins - 1;
        while (low < high) {
            int middle = (low + high) / 2;
            if (reaches(wanted[middle], sums.all, cumulative, wanted_total)) high = middle;
            else low = middle + 1;
        }
        table.entries[bin] = sums.all ? wanted_edges[low + 1] : 0.0f;
    }
    finish_table(setup, table, sums.all > 0, sums.all ? wanted_edges[0] : 0.0f);
}
