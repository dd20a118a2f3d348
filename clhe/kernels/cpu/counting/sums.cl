/* Adds up, for each column of cells of a background, the number of samples, their levels and the squares of those. */
<%include file="plain.cl"/>

#define OWN_tally_levels
INLINE void tally_levels(Setup setup, Counters *counters, global uint *slot, Run *run, Span span, const SAMPLE *levels, int c)
{
    /* A row of so few samples cannot carry from one field of a word into the next. */
    ulong words[RUN] BUFFER;
    float gain = gain_for_sums(span);
    FOR_EACH_VECTOR(run) {
        intv level = summed_level(span, gain, to_value(GET(SAMPLE, levels))), counted = counted_at(run, c, i);
        PUT(ulong, words, CONVERT(ulong, (level << 10 | 1) & counted) | CONVERT(ulong, summed_square(level) & counted) << 32);
    }
    FOR_EACH_ROW_OF(run) {
        int column = row.x / setup.shift, end = (column + 1) * setup.shift - row.x;
        global uint *sums = slot + 3 * column;
        ROLLED for (int i = 0; i < row.n; end += setup.shift, sums += 3) {
            ulong total = 0;
            ROLLED for (int last = MIN(end, row.n); i < last; i++) total += words[row.at + i];
            sums[0] += total & 1023, sums[1] += (uint)total >> 10, sums[2] += total >> 32;
        }
    }
}
