/* Counts digits of keys. */
<%include file="plain.cl"/>

#define NEIGHBOURS MAX(SLAB, 32)

INLINE int are_alike(const BIN *bins)
{
    union { SLAB_OF(BIN) bins; ulong words[SLAB * sizeof(BIN) / 8]; } differences = {(SLAB_OF(BIN))0};
    UNROLLED for (long i = 0; i < NEIGHBOURS; i += SLAB) differences.bins |= GET_SLAB(BIN, bins) ^ bins[0];
    ulong any_bit = 0;
    UNROLLED for (int k = 0; k < SLAB * sizeof(BIN) / 8; k++) any_bit |= differences.words[k];
    return !any_bit;
}

/* Nearly all samples lie outside the keys that are looked at, and so share a few bins with their neighbours. */
#define OWN_tally_bins
INLINE void tally_bins(Cell cell, Tally *all, int plane, global uint *slot, const BIN *bins, long n)
{
    Counters *counters = &all->planes[plane];
    long i = 0;
    ROLLED for (; i + NEIGHBOURS <= n; i += NEIGHBOURS) {
        if (are_alike(bins + i)) counters->copies[0][bins[i]] += NEIGHBOURS;
        else tally(cell, counters, slot, bins + i, NEIGHBOURS);
    }
    tally(cell, counters, slot, bins + i, n - i);
}
