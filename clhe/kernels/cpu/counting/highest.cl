/* Keeps the highest key of each bin, in place of a count. */
<%include file="plain.cl"/>

#define OWN_tally_levels
INLINE void tally_levels(Setup setup, Counters *counters, global uint *slot, Run *run, Span span, const SAMPLE *levels, int c)
{
    uint keys[RUN] BUFFER;
    const BIN *bins = find_bins(run, span, levels);
    FOR_EACH_VECTOR(run) PUT(uint, keys, key_of(GET(SAMPLE, levels)) & as_uintv(counted_at(run, c, i)));
    for (long i = 0; i < run->n; i++) slot[bins[i]] = MAX(slot[bins[i]], keys[i]);
}
