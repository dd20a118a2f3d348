/* Counting is bound by its stores, so a large cell counts two neighbours with one increment, in a square of counters
 * whose rows and columns are added up afterwards. */
#define FEWEST_FOR_PAIRS 100000 /* samples of one plane; smaller cells lose more in adding up than they gain */

/* Shorts would take half the cache, but a Zen 3 twice as long to increment. */
typedef struct { uint square[256 * 256 + 336] BUFFER; } Pairs;

INLINE void fold_pairs(const Pairs *pairs, uint *of_firsts, uint *of_seconds)
{
    ROLLED for (int first = 0; first < 256; first += 4 * LANES) {
        uintv columns[4] = {0};
        ROLLED for (int row = 0; row < 256; row++) {
            uintv sum = 0;
            UNROLLED for (int k = 0; k < 4; k++) {
                uintv found = LOAD(private, uint, LANES, pairs->square + 256 * row + first + k * LANES);
                columns[k] += found, sum += found;
            }
            uint4 four = (sum.lo + sum.hi).lo + (sum.lo + sum.hi).hi;
            of_seconds[row] += four.s0 + four.s1 + four.s2 + four.s3;
        }
        UNROLLED for (long i = 0; i < 4 * LANES; i += LANES) PUT(uint, of_firsts + first, GET(uint, of_firsts + first) + columns[i / LANES]);
    }
}

/* In a flat area each increment would wait for the last, so such a run is better counted in copies. */
INLINE int looks_flat(const uchar *bins, long n)
{
    return n < 8 || as_ulong(LOAD(private, uchar, 8, bins)) == as_ulong(LOAD(private, uchar, 8, bins + n - 8));
}

INLINE void tally_pairs(Pairs *pairs, uint *totals, const uchar *bins, long n)
{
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
    Counters planes[PLANES];
    Pairs pairs[PLANES];
    int pairs_channels; /* whether a pair is a sample and that of the next channel, rather than of the next pixel */
} Tally;

INLINE int is_for_pairs(Cell cell) { return pixels_in(cell) >= FEWEST_FOR_PAIRS / (LEVELS / PLANES); }

INLINE void start_tally(Setup setup, Cell cell, Tally *all, global uint *counts)
{
    all->pairs_channels = 0;
    if (is_for_pairs(cell)) clear(all->pairs, sizeof(all->pairs));
    ROLLED for (int plane = 0; plane < PLANES; plane++) start_counting(setup, cell, &all->planes[plane], counts);
}

#define OWN_tally_bins
INLINE void tally_bins(Cell cell, Tally *all, int plane, global uint *slot, const BIN *bins, long n)
{
    if (is_for_pairs(cell) && !looks_flat(bins, n)) tally_pairs(&all->pairs[plane], all->planes[plane].copies[0], bins, n);
    else tally(cell, &all->planes[plane], slot, bins, n);
}

#if PLANES == 3 && CHANNELS == 3 && SAMPLE_SIZE == 1 && ALL_LEVELS && defined(HAVE_AVX2)
/* Pixels are counted where they lie, twelve samples at a time. */
#define OWN_tally_cell
INLINE int tally_cell(Setup setup, Cell cell, Tally *all, int counts_all, global const uchar *image, View view, global const uchar *mask, View mask_view)
{
    if (!counts_all || !is_for_pairs(cell) || !is_dense(view)) return 0;
    all->pairs_channels = 1;
    FOR_EACH_ROW(cell, is_contiguous(cell, view) && setup.row_step == 1) if (IS_COUNTED(y)) {
        const uchar *row = (const uchar *)(size_t)(image + offset_of(view, cell.image, z, y, cell.x.s0));
        long i = 0;
        ROLLED for (; i + 48 <= n; i += 48) {
            PREFETCH(row + i + PREFETCH_BYTES);
            UNROLLED for (int at = 0; at < 48; at += 4) {
                uint word = WORD_AT(row + i + at);
                all->pairs[at % 3].square[word & 0xffff]++, all->pairs[(at + 2) % 3].square[word >> 16]++;
            }
        }
        ROLLED for (; i < n; i++) all->planes[i % 3].copies[0][row[i]]++;
    }
    return 1;
}
#endif

INLINE void finish_tally(Setup setup, Cell cell, Tally *all, global uint *counts)
{
    ROLLED for (int plane = 0; is_for_pairs(cell) && plane < PLANES; plane++)
        fold_pairs(&all->pairs[plane], all->planes[plane].copies[0], all->planes[(plane + all->pairs_channels) % PLANES].copies[0]);
    ROLLED for (int plane = 0; plane < PLANES; plane++) deliver(setup, cell, &all->planes[plane], counts + plane * setup.bins);
}
