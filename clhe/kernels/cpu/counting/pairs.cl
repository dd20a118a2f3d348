/* Counting is bound by its stores, so a large cell counts two neighbours with one increment, in a square of counters
 * whose rows and columns are added up afterwards. */
#define FEWEST_FOR_PAIRS 100000 /* pixels; on a Skylake Xeon, smaller cells lose more in adding up than they gain */

typedef struct {
    ushort square[256 * 256] BUFFER;
    int room; /* pairs that may still be counted before a counter could overflow */
} Pairs;

INLINE void start_pairs(Pairs *pairs)
{
    clear(pairs->square, sizeof(pairs->square));
    pairs->room = 65535;
}

/* Moves what the square holds to `totals`. */
INLINE void fold_pairs(Pairs *pairs, uint *totals)
{
    ushort16 columns[16] = {0};
    ROLLED for (int row = 0; row < 256; row++) {
        ushort16 sum = 0;
        UNROLLED for (int k = 0; k < 16; k++) {
            ushort *at = pairs->square + 256 * row + 16 * k;
            ushort16 found = LOAD(private, ushort, 16, at);
            STORE(private, ushort, 16, at, (ushort16)0);
            columns[k] += found, sum += found;
        }
        ulong2 halves = as_ulong2(sum.lo + sum.hi);
        totals[row] += ((halves.s0 + halves.s1) * 0x0001000100010001UL) >> 48;
    }
    UNROLLED for (long i = 0; i < 256; i += 16) PUT(uint, totals, GET(uint, totals) + CONVERT(uint, columns[i / 16]));
    pairs->room = 65535;
}

/* In a flat area each increment would wait for the last, so such a run is better counted in copies. */
INLINE int looks_flat(const uchar *bins, long n)
{
    return n < 8 || as_ulong(LOAD(private, uchar, 8, bins)) == as_ulong(LOAD(private, uchar, 8, bins + n - 8));
}

INLINE void tally_pairs(Pairs *pairs, uint *totals, const uchar *bins, long n)
{
    if (pairs->room < n / 2) fold_pairs(pairs, totals);
    pairs->room -= n / 2;
    /* The eighths of the run take turns, since near pairs are often equal, and then one waits for the other. */
    long eighth = n / 32 * 4, i = 8 * eighth;
    ROLLED for (long j = 0; j < eighth; j += 4) {
        uint words[8];
        UNROLLED for (int k = 0; k < 8; k++) words[k] = WORD_AT(bins + j + k * eighth);
        UNROLLED for (int k = 0; k < 16; k++) pairs->square[words[k % 8] >> k / 8 * 16 & 0xffff]++;
    }
    ROLLED for (; i + 2 <= n; i += 2) pairs->square[as_ushort(LOAD(private, uchar, 2, bins + i))]++;
    if (i < n) totals[bins[i]]++;
}

typedef struct {
    Counters counters;
    Pairs pairs;
} Tally;

INLINE int is_for_pairs(Cell cell) { return pixels_in(cell) >= FEWEST_FOR_PAIRS / LEVELS; }

INLINE void start_tally(Setup setup, Cell cell, Tally *all, global uint *counts)
{
    if (is_for_pairs(cell)) start_pairs(&all->pairs);
    start_counting(setup, cell, &all->counters, counts);
}

#define OWN_tally_bins
INLINE void tally_bins(Cell cell, Tally *all, int plane, global uint *slot, const BIN *bins, long n)
{
    if (is_for_pairs(cell) && !looks_flat(bins, n)) tally_pairs(&all->pairs, all->counters.copies[0], bins, n);
    else tally(cell, &all->counters, slot, bins, n);
}

INLINE void finish_tally(Setup setup, Cell cell, Tally *all, global uint *counts)
{
    if (is_for_pairs(cell)) fold_pairs(&all->pairs, all->counters.copies[0]);
    deliver(setup, cell, &all->counters, counts);
}
