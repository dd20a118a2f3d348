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

INLINE void start_counting(Job job, Cell cell, Counters *counters, global uint *slot)
{
    clear(counters, (is_small(cell) ? FEW : COPIES) * COPY * 4);
}

INLINE void tally_in(int copies, Counters *counters, const BIN *bins, const uchar *counted, long n)
{
#define TALLY(k) counters->copies[(k) % copies][bins[i + (k)]] += GUARDED ? counted[i + (k)] : 1
    long i = 0;
    ROLLED for (; i + 8 <= n; i += 8) UNROLLED for (int k = 0; k < 8; k++) TALLY(k);
    if (n & 4) TALLY(0), TALLY(1), TALLY(2), TALLY(3), i += 4;
    if (n & 2) TALLY(0), TALLY(1), i += 2;
    if (n & 1) TALLY(0);
}

INLINE void tally(Cell cell, Counters *counters, global uint *slot, const BIN *bins, const uchar *counted, long n)
{
    if (is_small(cell)) tally_in(FEW, counters, bins, counted, n);
    else tally_in(COPIES, counters, bins, counted, n);
}

INLINE void deliver(Job job, Cell cell, Counters *counters, global uint *slot)
{
    ROLLED for (int copy = (is_small(cell) ? FEW : COPIES) - 1; copy; copy--)
        ROLLED for (long i = 0; i < job.bins; i += LANES)
            PUT(uint, counters->copies[0], GET(uint, counters->copies[0]) + GET(uint, counters->copies[copy]));
    long i = 0;
    ROLLED for (; i + LANES <= job.bins; i += LANES) STORE(global, uint, LANES, slot + i, GET(uint, counters->copies[0]));
    ROLLED for (; i < job.bins; i++) slot[i] = counters->copies[0][i];
}
#else
typedef struct { int unused; } Counters;

INLINE void start_counting(Job job, Cell cell, Counters *counters, global uint *slot)
{
    for (int bin = 0; bin < job.bins; bin++) slot[bin] = 0;
}

INLINE void tally(Cell cell, Counters *counters, global uint *slot, const BIN *bins, const uchar *counted, long n)
{
    for (long i = 0; i < n; i++) slot[bins[i]] += GUARDED ? counted[i] : 1;
}

INLINE void deliver(Job job, Cell cell, Counters *counters, global uint *slot) {}
#endif
