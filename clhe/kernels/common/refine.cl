/* Surveys become better bounds. One task makes one row. Twin of reference/refining.py; engine/ranges.py says what the
 * steps are.
 */
<%include file="program.cl"/>
<%include file="ranks.cl"/>

enum { STRAYS, PERCENTILES, LEVELS };

INLINE ulong strays_among(ulong total) { return MAX(total / 10000, MIN(total / 1000, 4UL)); }

INLINE float level_of(uint key) { return CONTINUOUS ? as_float(key >> 31 ? key ^ 0x80000000 : ~key) : (float)((int)key + LEAST_SAMPLE); }

/* For a lower end. */
INLINE float held(float extreme, float end, float width)
{
    float tail = end - extreme;
    return tail <= width ? extreme : end - MAX(width - (tail - width), 0.0f);
}

INLINE void conclude(Setup setup, int outcome, float low, float high, global float *row)
{
    if (outcome != LEVELS) low = clamp(low, setup.in_low, setup.in_high), high = clamp(high, setup.in_low, setup.in_high);
    if (outcome == STRAYS) {
        if (!(low < high)) return;
        float width = high - low;
        low = held(row[LOWEST], low, width), high = -held(-row[HIGHEST], -high, width);
    }
    row[LOWEST] = low, row[HIGHEST] = high;
    if (outcome != LEVELS) row[BLACK] = low, row[WHITE] = high;
}

/* Each coarse bin that is occupied gets 2^bits fine ones. */
INLINE int fine_bits(ulong count, ulong spare, ulong total) { return count * spare < total ? 0 : 63 - (int)clz(1 + count * spare / total); }

KERNEL refine(Setup setup, Factors percentiles, int outcome, global const count_t *restrict counts, global const float *old, global float *row)
{
    SHARED ulong tree[LEAVES];
    counts += (long)TASK * setup.bins, old += (long)TASK * RANKS, row += (long)TASK * setup.bounds_row;
    for (int i = 0; WORKER == 0 && i < RANKS; i++) row[i] = old[i];

% if step in ("descend", "rank"):
    int length = (setup.bins + WORKERS - 1) / WORKERS, first = MIN(WORKER * length, setup.bins), end = MIN(first + length, setup.bins);
    ulong own = 0, occupied = 0;
    FOR_MY_BINS own += counts[bin], occupied += counts[bin] != 0;
    Sums sums = scan(tree, own);
% endif

% if step == "judge":
    if (WORKER == 0) {
        ulong strays = strays_among((ulong)counts[0] + counts[1] + counts[2]);
        row[SETTLED] = !(old[LOWEST] < old[HIGHEST]) || (ulong)MIN(counts[0], counts[2]) > strays;
    }

% elif step == "white":
    if (WORKER == 0) {
        int is_plain = 0.0f <= old[LOWEST] && old[LOWEST] <= old[HIGHEST];
        row[BLACK] = row[LOWEST] = is_plain ? 0.0f : setup.in_low;
        row[WHITE] = row[HIGHEST] = is_plain ? 0xffffffffu >> clz((uint)old[HIGHEST] | 1) : setup.in_high;
    }

% elif step == "descend":
    ulong low = outcome == STRAYS ? strays_among(sums.all) + 1 : rank_at(percentiles, 0, sums.all);
    ulong high = outcome == STRAYS ? sums.all - strays_among(sums.all) : rank_at(percentiles, 1, sums.all);
    int2 bins = bins_at_ranks(tree, counts, first, end, sums.before, low, high);
    if (WORKER == 0 && sums.all && (outcome == LEVELS || old[SETTLED] == 0.0f)) {
        uint keys[2];
        UNROLLED for (int i = 0; i < 2; i++) {
            uint bin = i ? bins.s1 : bins.s0;
            keys[i] = key_at(old, bin >> DIGIT_BITS) + (bin % (1 << DIGIT_BITS) << setup.shift);
            row[KEYS + 2 * i] = setup.shift ? keys[i] >> 16 : 0, row[KEYS + 2 * i + 1] = setup.shift ? keys[i] & 0xffff : 0;
        }
        if (!setup.shift) conclude(setup, outcome, level_of(keys[0]), level_of(keys[1]), row);
    }

% elif step == "rank":
    ulong spare = setup.bins - scan(tree, occupied).all;
    own = 0;
    FOR_MY_BINS if (counts[bin]) own += 1 << fine_bits(counts[bin], spare, sums.all);
    int next = scan(tree, own).before;
    FOR_MY_BINS {
        /* An empty bin takes the last fine bin before it. */
        int bits = counts[bin] ? fine_bits(counts[bin], spare, sums.all) : 0;
        row[RANKS + bin] = (counts[bin] ? next : MAX(next - 1, 0)) * 32 + 16 - bits;
        if (counts[bin]) next += 1 << bits;
    }
% endif
}
