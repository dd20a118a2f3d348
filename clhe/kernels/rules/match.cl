/* Gives each level the value of the reference's level of the same rank. Matches methods/match.py. */
<%include file="/common/table.cl"/>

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
    Histogram sums = summed(setup, tree, table.counts, table.bins);
    wanted += table.row * (long)wanted_bins, wanted_edges += table.row * (wanted_bins + 1L);
    ulong wanted_total = wanted[wanted_bins - 1], cumulative = sums.before;
    int low = 0;
    FOR_EACH_BIN(table.mine) {
        cumulative += table.counts[bin];
        /* A bin's answer lies a little above that of the last, so the search begins with small steps. */
        int high = bin == table.mine.first ? wanted_bins - 1 : low;
        for (int step = 1; high < wanted_bins - 1 && !reaches(wanted[high], sums.all, cumulative, wanted_total); step *= 2)
            low = high + 1, high = MIN(high + step, wanted_bins - 1);
        while (low < high) {
            int middle = (low + high) / 2;
            if (reaches(wanted[middle], sums.all, cumulative, wanted_total)) high = middle;
            else low = middle + 1;
        }
        table.entries[bin] = sums.all ? wanted_edges[low + 1] : 0.0f;
    }
    finish_table(setup, table, sums.all > 0, sums.all ? wanted_edges[0] : 0.0f);
}
