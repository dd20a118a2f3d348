/* Finds ranks in a histogram, of which each worker of a task has consecutive bins.
 *
 * One work-group would take too long over 65536 bins, so such a histogram is cut into PARTS, each with a task. Tasks
 * cannot wait for each other, so each also *surveys* the whole histogram: a team of its workers adds up each part.
 */
#if WIDE_COUNTS
typedef long count_t;
#else
typedef int count_t;
#endif

/* count * factor, rounded to a double as the host would, then down or up to a whole number. */
INLINE ulong times_double(ulong count, Number factor, int up)
{
    ulong mantissa = (factor.bits & 0xfffffffffffffUL) | 0x10000000000000UL;
    int shift = 1075 - (int)((factor.bits >> 52) & 0x7ff);
    ulong high = mul_hi(count, mantissa), low = count * mantissa;
    int spare = high ? 75 - (int)clz(high) : max(11 - (int)clz(low), 0);
    if (spare) {
        ulong dropped = low & ((1UL << spare) - 1), middle = 1UL << (spare - 1);
        low = high << (64 - spare) | low >> spare;
        low += dropped > middle || (dropped == middle && (low & 1));
    }
    shift = min(shift - spare, 63);
    return shift <= 0 ? low << -shift : (low + (up ? (1UL << shift) - 1 : 0)) >> shift;
}

typedef struct { int first, end; } Bins;
#define FOR_EACH_BIN(bins) for (int bin = (bins).first; bin < (bins).end; bin++)

#define MY_ROW (TASK / PARTS)
#define MY_PART (TASK % PARTS)
#define TEAM_SIZE (WORKERS / PARTS)
#define MY_TEAM (WORKER / TEAM_SIZE) /* any that are left over have no bins */

/* The nth of so many equal shares. */
INLINE Bins share_of_bins(Bins all, int nth, int shares)
{
    int length = (all.end - all.first + shares - 1) / shares, first = MIN(all.first + nth * length, all.end);
    Bins share = {first, MIN(first + length, all.end)};
    return share;
}

INLINE Bins part_of(int bins, int part)
{
    Bins all = {0, bins};
    return share_of_bins(all, part, PARTS);
}

INLINE Bins my_bins(Setup setup, int bins) { return share_of_bins(part_of(bins, MY_PART), WORKER, WORKERS); }

/* Runs a statement with each `bin` that this worker surveys, and its `count`. A team reads side by side, and a batch of
 * loads is under way at once. */
#define BATCH 16
#define SURVEY(counts, bins, statement) \
    ROLLED for (int at_ = part_of(bins, MY_TEAM).first + WORKER % TEAM_SIZE, end_ = part_of(bins, MY_TEAM).end; PARTS > 1 && at_ < end_; at_ += BATCH * TEAM_SIZE) { \
        count_t batch_[BATCH]; \
        UNROLLED for (int k = 0; k < BATCH; k++) batch_[k] = (counts)[MIN(at_ + k * TEAM_SIZE, end_ - 1)]; \
        UNROLLED for (int k = 0; k < BATCH; k++) { \
            int bin = at_ + k * TEAM_SIZE; \
            count_t count = batch_[k]; \
            if (bin < end_) statement; \
        } \
    }

/* Sums over all bins of a histogram, from each worker's over its own bins in `part` and over those that it surveys.
 * A histogram that is cut into parts has fewer than 2^31 samples. */
INLINE Sums sums_across(SHARED ulong *tree, ulong own, ulong surveyed, int part)
{
    Sums sums = scan(tree, own);
    if (PARTS > 1) {
        ulong both = total_of_task(tree, surveyed | (MY_TEAM < part ? surveyed << 32 : 0));
        sums.before += both >> 32, sums.all = (uint)both;
    }
    return sums;
}

INLINE ulong own_sum(global const count_t *counts, Bins mine)
{
    count_t own = 0;
    SUMMING FOR_EACH_BIN(mine) own += counts[bin];
    return own;
}

INLINE ulong surveyed_sum(global const count_t *counts, int bins)
{
    count_t surveyed = 0;
    SURVEY(counts, bins, surveyed += count);
    return surveyed;
}

/* A histogram as one worker knows it: the counts before its own bins, and in all. */
typedef struct {
    global const count_t *counts;
    ulong before, all, surveyed;
    int bins;
} Histogram;

INLINE Histogram summed(Setup setup, SHARED ulong *tree, global const count_t *counts, int bins)
{
    ulong surveyed = surveyed_sum(counts, bins);
    Sums sums = sums_across(tree, own_sum(counts, my_bins(setup, bins)), surveyed, MY_PART);
    Histogram histogram = {counts, sums.before, sums.all, surveyed, bins};
    return histogram;
}

INLINE ulong rank_at(Number share, ulong total) { return max(times_double(total, share, 1), 1UL); }

/* The most that a bin may hold. */
INLINE ulong cap_of(Number clip_limit, ulong total, int bins)
{
    int is_limited = clip_limit.bits << 1 && clip_limit.value < 65536.0f;
    return is_limited ? min(max(times_double(total, clip_limit, 0) / max(bins, 1), 1UL), total) : total;
}

/* The first bin at which the cumulative count reaches a rank. Every worker must make the call. */
INLINE int bin_at_rank(SHARED ulong *tree, Histogram histogram, ulong wanted)
{
    int part = 0;
    ulong cumulative = histogram.before;
    if (PARTS > 1) {
        ulong before = scan(tree, histogram.surveyed).before;
        part = total_of_task(tree, before < wanted && wanted <= before + histogram.surveyed ? MY_TEAM : 0);
    }
    Bins searched = part_of(histogram.bins, part), mine = share_of_bins(searched, WORKER, WORKERS);
    if (PARTS > 1) cumulative = sums_across(tree, own_sum(histogram.counts, mine), histogram.surveyed, part).before;
    int bin = mine.first;
    while (bin < mine.end && (cumulative += histogram.counts[bin]) < wanted) bin++;
    return searched.first + total_of_task(tree, bin - mine.first);
}
