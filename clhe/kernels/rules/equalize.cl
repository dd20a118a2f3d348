/* The three ways to equalize a histogram. Twin of methods/equalize.py. */
<%include file="/common/table.cl"/>

enum { OPENCV, TEXTBOOK, PILLOW };

INLINE void equalize(Setup setup, Table table, SHARED ulong *tree, int rule)
{
    Sums sums = sums_of(tree, table.counts, table.mine);
    /* OpenCV's rule leaves out the count of the first occupied bin, and Pillow's that of the last. */
    ulong left_out = 0, cumulative = sums.before;
    for (int bin = table.mine.first; rule != TEXTBOOK && bin < table.mine.end && !left_out; bin++) {
        ulong count = table.counts[bin];
        left_out = (rule == OPENCV ? cumulative == 0 : cumulative + count == sums.all) ? count : 0;
        cumulative += count;
    }
    left_out = total_of_task(tree, left_out), cumulative = sums.before;
    ulong step = (sums.all - left_out) / 255;
    Shares shares = shares_of(setup, sums.all - left_out);
    ROLLED FOR_EACH_BIN(table.mine) {
        ulong below = cumulative;
        cumulative += table.counts[bin];
        if (rule == PILLOW) table.entries[bin] = step ? MIN((below + step / 2) / step, 255UL) : 0;
        else table.entries[bin] = share(setup, shares, MAX(cumulative, left_out) - left_out);
    }
    finish_table(setup, table, rule == PILLOW ? step > 0 : sums.all > left_out, 0.0f);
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
