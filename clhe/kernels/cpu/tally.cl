/* Counts bins: in private counters where they are few, else in those of the cell's own slot. */
INLINE int pixels_in(Cell cell) { return (cell.z.s1 - cell.z.s0) * (cell.y.s1 - cell.y.s0) * (cell.x.s1 - cell.x.s0); }

#if COPIES
/* Pixels take turns on several copies, so that in a flat area one increment need not wait for the last.
 * The padding keeps the copies from lying a multiple of 4 KiB apart. */
#define COPY (BINS + 16)
typedef struct { uint copies[COPIES][COPY] BUFFER; } Counters;

/* Clearing and adding up many copies would take a small cell longer than counting. */
#define FEW MIN(COPIES, 2)
INLINE int is_small(Cell cell) { return pixels_in(cell) < 2 * COPIES * BINS; }

INLINE void start_counting(Setup setup, Cell cell, Counters *counters, global uint *slot)
{
    clear(counters, (is_small(cell) ? FEW : COPIES) * COPY * 4);
}

INLINE void tally_in(int copies, Counters *counters, const BIN *bins, long n)
{
#define TALLY_BIN(k, bin) counters->copies[(k) % copies][bin]++
#define TALLY(k) TALLY_BIN(k, bins[i + (k)])
#define IN_WORD (int)(4 / sizeof(BIN))
    long i = 0;
    ROLLED for (; i + 8 <= n; i += 8)
        UNROLLED for (int first = 0; first < 8; first += IN_WORD) {
            uint word = WORD_AT(bins + i + first);
            UNROLLED for (int k = 0; k < IN_WORD; k++) TALLY_BIN(first + k, (BIN)(word >> 32 / IN_WORD * k));
        }
    if (n & 4) TALLY(0), TALLY(1), TALLY(2), TALLY(3), i += 4;
    if (n & 2) TALLY(0), TALLY(1), i += 2;
    if (n & 1) TALLY(0);
}

INLINE void tally(Cell cell, Counters *counters, global uint *slot, const BIN *bins, long n)
{
    if (is_small(cell)) tally_in(FEW, counters, bins, n);
    else tally_in(COPIES, counters, bins, n);
}

INLINE void deliver_totals(Setup setup, const uint *totals, global uint *slot)
{
    long i = 0;
    ROLLED for (; i + LANES <= setup.bins; i += LANES) STORE(global, uint, LANES, slot + i, GET(uint, totals));
    ROLLED for (; i < setup.bins; i++) slot[i] = totals[i];
}

INLINE void deliver(Setup setup, Cell cell, Counters *counters, global uint *slot)
{
    ROLLED for (int copy = (is_small(cell) ? FEW : COPIES) - 1; copy; copy--)
        ROLLED for (long i = 0; i < setup.bins; i += LANES)
            PUT(uint, counters->copies[0], GET(uint, counters->copies[0]) + GET(uint, counters->copies[copy]));
    deliver_totals(setup, counters->copies[0], slot);
}
#else
typedef struct { int unused; } Counters;

INLINE void start_counting(Setup setup, Cell cell, Counters *counters, global uint *slot)
{
    for (int bin = 0; bin < setup.bins; bin++) slot[bin] = 0;
}

INLINE void tally(Cell cell, Counters *counters, global uint *slot, const BIN *bins, long n)
{
    long i = 0;
    ROLLED for (; i + 4 <= n; i += 4) UNROLLED for (int k = 0; k < 4; k++) slot[bins[i + k]]++;
    ROLLED for (; i < n; i++) slot[bins[i]]++;
}

INLINE void deliver(Setup setup, Cell cell, Counters *counters, global uint *slot) {}
#endif

/* Sends the samples that are left out to the first bin, so that no way of counting need know of them. */
INLINE const BIN *with_left_out_first(Run *run, const BIN *bins, const uchar *counted)
{
    FOR_EACH_SLAB(run->n) PUT_SLAB(BIN, run->in->bins, GET_SLAB(BIN, bins) & -TO_SLAB(BIN, GET_SLAB(uchar, counted)));
    return run->in->bins;
}

#if DIGITS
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
INLINE void tally_alike(Cell cell, Counters *counters, global uint *slot, const BIN *bins, long n)
{
    long i = 0;
    ROLLED for (; i + NEIGHBOURS <= n; i += NEIGHBOURS) {
        if (are_alike(bins + i)) counters->copies[0][bins[i]] += NEIGHBOURS;
        else tally(cell, counters, slot, bins + i, NEIGHBOURS);
    }
    tally(cell, counters, slot, bins + i, n - i);
}
#elif THIRDS
/* The greatest sample that is not above a level, and the least that is not below it. */
INLINE SAMPLE rounded_down(float level) { return CONTINUOUS ? level : (int)level - ((int)level > level); }
INLINE SAMPLE rounded_up(float level) { return CONTINUOUS ? level : (int)level + ((int)level < level); }

/* So few bins are counted by comparing. */
INLINE void tally_levels(Counters *counters, global uint *slot, Run *run, Span span, const SAMPLE *levels, int c)
{
    SAMPLE one_third = rounded_down(thirds_of(span).s0), two_thirds = rounded_up(thirds_of(span).s1);
    uchar lowest[RUN + WIDEST_VECTOR] BUFFER, highest[RUN + WIDEST_VECTOR] BUFFER, *counted = run->in->COUNTED(c);
    FOR_EACH_SLAB(run->n) {
        SLAB_OF(SAMPLE) each = GET_SLAB(SAMPLE, levels);
        SLAB_OF(char) wanted = MAY_LEAVE_OUT ? TO_SLAB(char, GET_SLAB(uchar, counted)) : (char)1;
        SLAB_OF(char) is_low = TO_SLAB(char, each <= one_third);
        PUT_SLAB(uchar, lowest, wanted & is_low);
        PUT_SLAB(uchar, highest, wanted & ~is_low & TO_SLAB(char, each >= two_thirds));
    }
    int low = count_ones(lowest, run->n), high = count_ones(highest, run->n);
    uint *thirds = counters->copies[0];
    thirds[0] += low, thirds[1] += (MAY_LEAVE_OUT ? count_ones(counted, run->n) : run->n) - low - high, thirds[2] += high;
}
#elif HIGHEST_KEYS
INLINE void tally_levels(Counters *counters, global uint *slot, Run *run, Span span, const SAMPLE *levels, int c)
{
    uint keys[RUN] BUFFER;
    const BIN *bins = find_bins(run, span, levels);
    FOR_EACH_VECTOR(run) PUT(uint, keys, key_of(GET(SAMPLE, levels)) & as_uintv(counted_at(run, c, i)));
    for (long i = 0; i < run->n; i++) slot[bins[i]] = MAX(slot[bins[i]], keys[i]);
}
#endif
