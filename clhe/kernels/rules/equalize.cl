/* The three ways to equalize a histogram. Matches methods/equalize.py. */
<%include file="/common/table.cl"/>

enum { OPENCV, TEXTBOOK, PILLOW };

INLINE void equalize(Setup setup, Table table, SHARED ulong *tree, int rule)
{
    Histogram sums = summed(setup, tree, table.counts, table.bins);
    /* OpenCV's rule leaves out the count of the first occupied bin, and Pillow's that of the last. */
    ulong masked_out = 0, cumulative = sums.before;
    if (rule != TEXTBOOK) {
        int bin = bin_at_rank(tree, sums, rule == OPENCV ? 1 : sums.all);
        masked_out = sums.all ? table.counts[bin] : 0;
    }
    ulong step = (sums.all - masked_out) / 255;
    Shares shares = fractions_of(setup, sums.all - masked_out);
    ROLLED FOR_EACH_BIN(table.mine) {
        ulong below = cumulative;
        cumulative += table.counts[bin];
        if (rule == PILLOW) table.entries[bin] = step ? MIN((below + step / 2) / step, 255UL) : 0;
        else table.entries[bin] = share(setup, shares, MAX(cumulative, masked_out) - masked_out);
    }
    finish_table(setup, table, rule == PILLOW ? step > 0 : sums.all > masked_out, 0.0f);
}

KERNEL opencv_tables(TABLE_ARGUMENTS)
{
    SHARED ulong tree[LEAVES];
    equalize(setup, MY_TABLE, tree, OPENCV);
}

KERNEL textbook_tables(TABLE_ARGUMENTS)
{
    SHARED ulong tree[LEAVES];
    equalize(setup, MY_TABLE, tree, TEXTBOOK);
}

KERNEL pillow_tables(TABLE_ARGUMENTS)
{
    SHARED ulong tree[LEAVES];
    equalize(setup, MY_TABLE, tree, PILLOW);
}
