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

INLINE void tally_in(int copies, Counters *counters, const BIN *bins, const uchar *counted, long n)
{
#define TALLY_BIN(k, bin) counters->copies[(k) % copies][bin] += MAY_LEAVE_OUT ? counted[i + (k)] : 1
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

INLINE void tally(Cell cell, Counters *counters, global uint *slot, const BIN *bins, const uchar *counted, long n)
{
    if (is_small(cell)) tally_in(FEW, counters, bins, counted, n);
    else tally_in(COPIES, counters, bins, counted, n);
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

INLINE void tally(Cell cell, Counters *counters, global uint *slot, const BIN *bins, const uchar *counted, long n)
{
    long i = 0;
    ROLLED for (; i + 4 <= n; i += 4) UNROLLED for (int k = 0; k < 4; k++) slot[bins[i + k]] += MAY_LEAVE_OUT ? counted[i + k] : 1;
    ROLLED for (; i < n; i++) slot[bins[i]] += MAY_LEAVE_OUT ? counted[i] : 1;
}

INLINE void deliver(Setup setup, Cell cell, Counters *counters, global uint *slot) {}
#endif

#if THIRDS
/* So few bins are counted by comparing. */
INLINE void tally_levels(Counters *counters, global uint *slot, Run *run, Span span, const SAMPLE *levels, int c)
{
    intv found = 0; /* ten bits for each bin */
    FOR_EACH_VECTOR(run) {
        intv bin = place_of(span, to_value(GET(SAMPLE, levels))).bin;
        intv counted = counted_at(run, c, i) & (LANE_INDEX < (int)(n_ - i));
        found += counted & (bin == 0 ? (intv)1 : bin == 1 ? (intv)(1 << 10) : 1 << 20);
    }
    int8 eight = found.lo + found.hi;
    int4 four = eight.lo + eight.hi;
    int all = four.s0 + four.s1 + four.s2 + four.s3;
    UNROLLED for (int bin = 0; bin < 3; bin++) counters->copies[0][bin] += (all >> (10 * bin)) & 1023;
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
