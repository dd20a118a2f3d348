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
INLINE const BIN *with_masked_first(Run *run, const BIN *bins, const uchar *counted)
{
    FOR_EACH_SLAB(run->n) PUT_SLAB(BIN, run->in->bins, GET_SLAB(BIN, bins) & -TO_SLAB(BIN, GET_SLAB(uchar, counted)));
    return run->in->bins;
}
