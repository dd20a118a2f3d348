/* Finds ranks in a histogram, of which each worker of a task has consecutive bins. */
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

INLINE Bins my_bins(int all)
{
    int length = (all + WORKERS - 1) / WORKERS, first = MIN(WORKER * length, all);
    Bins mine = {first, MIN(first + length, all)};
    return mine;
}

INLINE ulong own_sum(global const count_t *counts, Bins mine)
{
    count_t own = 0;
    SUMMING FOR_EACH_BIN(mine) own += counts[bin];
    return own;
}

INLINE Sums sums_of(SHARED ulong *tree, global const count_t *counts, Bins mine) { return scan(tree, own_sum(counts, mine)); }

INLINE ulong rank_at(Number share, ulong total) { return max(times_double(total, share, 1), 1UL); }

/* The most that a bin may hold. */
INLINE ulong cap_of(Number clip_limit, ulong total, int bins)
{
    int is_limited = clip_limit.bits << 1 && clip_limit.value < 65536.0f;
    return is_limited ? min(max(times_double(total, clip_limit, 0) / max(bins, 1), 1UL), total) : total;
}

/* `cumulative` is the count before this worker's bins. */
INLINE int2 bins_at_ranks(SHARED ulong *tree, global const count_t *counts, Bins mine, ulong cumulative, ulong low, ulong high)
{
    ulong bins_below = 0; /* below the low rank in the lower word, and the high one in the upper */
    FOR_EACH_BIN(mine) {
        cumulative += counts[bin];
        bins_below += (ulong)(cumulative < low) + ((ulong)(cumulative < high) << 32);
    }
    bins_below = total_of_task(tree, bins_below);
    return (int2)((uint)bins_below, bins_below >> 32);
}
