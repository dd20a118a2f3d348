/* The one curve of auto_tone. Twin of methods/auto_tone.py. */
<%include file="metering.cl"/>

INLINE float tone_at(Setup setup, Reading reading, float bend, int index)
{
    float edge = edge_of(reading, index);
    return reading.usable ? as_entry(setup, settled(reading, edge, bent(stretched(reading, edge), bend)) * setup.top) : 0.0f;
}

KERNEL tone_tables(TABLE_ARGUMENTS)
{
    SHARED ulong tree[LEAVES];
    Table table = MY_TABLE;
    Sums sums = sums_of(tree, table.counts, table.mine);
    float step = step_for(sums.all);
    ulong cumulative = sums.before;
    ROLLED FOR_EACH_BIN(table.mine) table.entries[bin] = share_up_to(cumulative += table.counts[bin], sums.all, step);

    Reading reading = meter(tree, setup, table, sums.all, ALL / 8192);
    float bend = upward_bend(reading, 1.0f);
    ROLLED FOR_EACH_BIN(table.mine) table.entries[bin] = tone_at(setup, reading, bend, bin + 1);
    finish_table(setup, table, reading.usable, tone_at(setup, reading, bend, 0));
}
