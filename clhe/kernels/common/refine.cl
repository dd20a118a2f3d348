/* Each kernel narrows a row of bounds by what a histogram of the samples shows. One task makes one row, or a
 * part of the ranks in it.
 * It matches reference/refining.py, and engine/ranges.py says what the steps are.
 */
<%include file="program.cl"/>
<%include file="ranks.cl"/>

enum { OUTLIERS, PERCENTILES, LEVELS };
#define SPARE_FOR_LEVELS 24576

INLINE ulong outliers_among(ulong total) { return MAX(total / 10000, MIN(total / 1000, 4UL)); }

INLINE float level_of(Setup setup, uint key) { return setup.continuous ? as_float(key >> 31 ? key ^ 0x80000000 : ~key) : (float)((int)key + setup.least_sample); }

/* Where a range starts: at the lowest sample, unless that lies more than `width` below the `end` of the bulk. */
INLINE float held(float extreme, float end, float width)
{
    float tail = end - extreme;
    return tail <= width ? extreme : end - MAX(width - (tail - width), 0.0f);
}

INLINE void conclude(Setup setup, float low, float high, global float *row)
{
    int outcome = setup.outcome;
    if (outcome != LEVELS) low = clamp(low, setup.in_low, setup.in_high), high = clamp(high, setup.in_low, setup.in_high);
    if (outcome == OUTLIERS) {
        if (!(low < high)) return;
        float width = high - low;
        low = held(row[LOWEST], low, width), high = -held(-row[HIGHEST], -high, width);
    }
    row[LOWEST] = low, row[HIGHEST] = high;
    if (outcome != LEVELS) row[BLACK] = low, row[WHITE] = high;
}

/* The top 16 bits of a float's key. */
INLINE int coarse_bin(float level) { return level < 0.0f ? ~as_uint(level) >> 16 : (as_uint(level) | 0x80000000) >> 16; }

/* Each coarse bin that is occupied gets 2^bits fine ones: at most 1 + count * spare / total. */
INLINE int fine_bits(ulong count, ulong spare, ulong total)
{
    ulong most = total + count * spare;
    int bits = (int)clz(total) - (int)clz(most);
    return bits - (total << bits > most);
}

#define STEP_ARGUMENTS Setup setup, NUMBERS, global const count_t *restrict counts, global const float *old, global float *row

/* Moves the arguments on to this task's rows, and starts the new bounds from the old. */
#define BEGIN_STEP \
    counts += (long)MY_ROW * setup.bins, old += (long)MY_ROW * RANKS, row += (long)MY_ROW * setup.bounds_row; \
    for (int i = 0; MY_PART == 0 && WORKER == 0 && i < RANKS; i++) row[i] = old[i]

KERNEL judge(STEP_ARGUMENTS)
{
    BEGIN_STEP;
    ulong outliers = MAX(outliers_among((ulong)counts[0] + counts[1] + counts[2]), (ulong)setup.most_outliers);
    if (WORKER == 0) row[SETTLED] = !(old[LOWEST] < old[HIGHEST]) || (ulong)MIN(counts[0], counts[2]) > outliers;
}

KERNEL white(STEP_ARGUMENTS)
{
    BEGIN_STEP;
    if (WORKER == 0) {
        int is_plain = 0.0f <= old[LOWEST] && old[LOWEST] <= old[HIGHEST];
        row[BLACK] = row[LOWEST] = is_plain ? 0.0f : setup.in_low;
        row[WHITE] = row[HIGHEST] = is_plain ? 0xffffffffu >> clz((uint)old[HIGHEST] | 1) : setup.in_high;
    }
}

KERNEL radix_select(STEP_ARGUMENTS)
{
    SHARED ulong tree[LEAVES];
    BEGIN_STEP;
    numbers += TASK / (PLANES * setup.separate_bands);
    Histogram sums = summed(setup, tree, counts, setup.bins);
    ulong low = setup.outcome == OUTLIERS ? outliers_among(sums.all) + 1 : rank_at(numbers->low_fraction, sums.all);
    ulong high = setup.outcome == OUTLIERS ? sums.all - outliers_among(sums.all) : rank_at(numbers->high_fraction, sums.all);
    int low_bin = bin_at_rank(tree, sums, low), high_bin = bin_at_rank(tree, sums, high);
    if (WORKER == 0 && sums.all && (setup.outcome == LEVELS || old[SETTLED] == 0.0f)) {
        uint keys[2];
        UNROLLED for (int i = 0; i < 2; i++) {
            uint bin = i ? high_bin : low_bin;
            keys[i] = key_at(old, bin >> DIGIT_BITS) + (bin % (1 << DIGIT_BITS) << setup.shift);
            row[KEYS + 2 * i] = setup.shift ? keys[i] >> 16 : 0, row[KEYS + 2 * i + 1] = setup.shift ? keys[i] & 0xffff : 0;
        }
        if (!setup.shift) conclude(setup, level_of(setup, keys[0]), level_of(setup, keys[1]), row);
    }
}

KERNEL rank(STEP_ARGUMENTS)
{
    SHARED ulong tree[LEAVES];
    BEGIN_STEP;
    Bins mine = my_bins(setup, setup.bins);
    ulong total = 0, occupied = 0, own = 0, surveyed = 0;
    if (PARTS == 1) FOR_EACH_BIN(mine) total += counts[bin], occupied += counts[bin] != 0;
    SURVEY(counts, setup.bins, (total += count, occupied += count != 0));
    total = total_of_task(tree, total), occupied = total_of_task(tree, occupied);

    /* For LEVELS, half of the fine bins go evenly to the occupied coarse ones, and none within the range is skipped. */
    int for_levels = setup.outcome == LEVELS, first = coarse_bin(old[LOWEST]), last = coarse_bin(old[HIGHEST]);
    ulong extra = for_levels ? total / MAX(occupied, 1UL) : 0;
    ulong spare = for_levels ? MIN(setup.bins - MAX(last + 1 - first, 0), SPARE_FOR_LEVELS) : setup.bins - occupied;
    total += extra * occupied;
#define IS_USED(count) (for_levels ? first <= bin && bin <= last : (count) != 0)
#define BITS(count) (IS_USED(count) && (count) ? fine_bits((count) + extra, spare, total) : 0)
    FOR_EACH_BIN(mine) if (IS_USED(counts[bin])) own += 1 << BITS(counts[bin]);
    SURVEY(counts, setup.bins, if (IS_USED(count)) surveyed += 1 << BITS(count));
    int next = sums_across(tree, own, surveyed, MY_PART).before;
    FOR_EACH_BIN(mine) {
        /* A bin that is not used takes the last fine bin before it. */
        int bits = BITS(counts[bin]), is_used = IS_USED(counts[bin]);
        row[RANKS + bin] = (is_used ? next : MAX(next - 1, 0)) * 32 + 16 - bits;
        if (is_used) next += 1 << bits;
    }
}
