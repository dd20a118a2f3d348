/* Finds ranks in a histogram, of which each worker of a task has the bins from `first` to before `end`. */
typedef COUNT count_t;

/* Two doubles, each as mantissa / 2^shift: the clip limit, or the percentiles as shares of 1. */
typedef struct { long mantissa[2], shift[2]; } Factors;

/* count * factor, rounded to a double as the host would, then down or up to a whole number. */
INLINE ulong times_double(ulong count, ulong mantissa, int shift, int up)
{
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

#define FOR_MY_BINS for (int bin = first; bin < end; bin++)

INLINE ulong rank_at(Factors percentiles, int which, ulong total)
{
    return max(times_double(total, which ? percentiles.mantissa[1] : percentiles.mantissa[0], which ? percentiles.shift[1] : percentiles.shift[0], 1), 1UL);
}

/* `cumulative` is the count before this worker's bins. */
INLINE int2 bins_at_ranks(SHARED ulong *tree, global const count_t *counts, int first, int end, ulong cumulative, ulong low, ulong high)
{
    ulong bins_below = 0; /* below the low rank in the lower word, and the high one in the upper */
    FOR_MY_BINS {
        cumulative += counts[bin];
        bins_below += (ulong)(cumulative < low) + ((ulong)(cumulative < high) << 32);
    }
    bins_below = scan(tree, bins_below).all;
    return (int2)((uint)bins_below, bins_below >> 32);
}
