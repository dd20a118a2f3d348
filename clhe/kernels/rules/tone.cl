/* The one curve of auto_tone. Twin of methods/auto_tone.py. */
<%include file="metering.cl"/>

#define HIGHEST_BLACK 0.115f

INLINE float tone_at(Setup setup, Reading reading, float bend, float lifted, int index)
{
    float edge = edge_of(reading, index), value = holding_black(reading, bent(stretched(reading, edge), bend), lifted, HIGHEST_BLACK);
    return reading.usable ? as_entry(setup, settled(reading, edge, value) * setup.top) : 0.0f;
}

KERNEL tone_tables(TABLE_ARGUMENTS)
{
    SHARED ulong tree[LEAVES];
    Table table = MY_TABLE;
    Histogram sums = summed(setup, tree, table.counts, table.bins);
    float step = step_for(sums.all);
    ulong cumulative = sums.before;
    ROLLED FOR_EACH_BIN(table.mine) table.entries[bin] = share_up_to(cumulative += table.counts[bin], sums.all, step);

    Reading reading = meter(tree, setup, table, sums.all, ALL / 8192);
    float bend = upward_bend(reading, 1.0f), lifted = bent(stretched(reading, darkest_edge(reading)), bend);
    ROLLED FOR_EACH_BIN(table.mine) table.entries[bin] = tone_at(setup, reading, bend, lifted, bin + 1);
    finish_table(setup, table, reading.usable, tone_at(setup, reading, bend, lifted, 0));
}
