/* A straight line between two levels. Matches methods/stretch.py. */
<%include file="/common/table.cl"/>

/* A line from the bin `low` to the bin `high`, bent by gamma. */
INLINE void draw_line(Setup setup, Table table, int low, int high)
{
    Shares shares = fractions_of(setup, high - low);
    float inverse_gamma = table.numbers->gamma.inverse;
    FOR_EACH_BIN(table.mine) {
        int above = MAX(MIN(bin, high) - low, 0);
        table.entries[bin] = inverse_gamma == 1.0f || above == 0 || bin >= high
            ? share(setup, shares, above)
            : as_entry(setup, curve(real_share(shares, above), 0.0f, inverse_gamma, 1.0f).s0 * setup.top);
    }
}

/* The line runs across the bounds. */
KERNEL ramp_tables(TABLE_ARGUMENTS)
{
    Table table = MY_TABLE;
    int usable = table.bins > 0 && (setup.continuous || table.bounds[BLACK] < table.bounds[WHITE]);
    float lowest = table.bounds[LOWEST], step = divide(1.0f, setup.bins);
    if (usable && !setup.continuous) draw_line(setup, table, table.bounds[BLACK] - lowest, table.bounds[WHITE] - lowest);
    else FOR_EACH_BIN(table.mine) table.entries[bin] = usable ? (float)(bin + 1) * step : 0.0f;
    finish_table(setup, table, usable, 0.0f);
}

/* The line runs between two percentiles. */
KERNEL stretch_tables(TABLE_ARGUMENTS)
{
    SHARED ulong tree[LEAVES];
    Table table = MY_TABLE;
    Histogram sums = summed(setup, tree, table.counts, table.bins);
    ulong low = rank_at(table.numbers->low_fraction, sums.all), high = rank_at(table.numbers->high_fraction, sums.all);
    int black = bin_at_rank(tree, sums, low), white = bin_at_rank(tree, sums, high);
    draw_line(setup, table, black, white);
    finish_table(setup, table, black < white, 0.0f);
}
