/* Slides windows in constant time. Each column has a histogram of the window's rows, so a step to the right adds one
 * histogram and takes another away. The clipped histogram is only summed, never stored.
 */
<%include file="/common/sliding_window.cl"/>

#define MOST_COLUMNS 512
#define COLUMN_STEP 320 /* counters, with room for MASKED, from one aligned histogram to the next */

#if defined(HAVE_AVX512) && NARROW
#define SPAN 32
typedef ushort Counts __attribute__((ext_vector_type(32)));
typedef uchar Changes __attribute__((ext_vector_type(32)));
#define COUNTS_AT(at) AT(private, Counts, at)
#define PUT_COUNTS(at, x) (COUNTS_AT(at) = (x))
#define COLUMN_AT(at) __builtin_convertvector(AT(global const, Changes, at), Counts)
#define AS_SIXTEEN(x) ((x).lo + (x).hi)
#else
#define SPAN 16
typedef VECTOR(COUNTER) Counts;
#define COUNTS_AT(at) LOAD(private, COUNTER, 16, at)
#define PUT_COUNTS(at, x) STORE(private, COUNTER, 16, at, x)
#define COLUMN_AT(at) CONVERT(COUNTER, LOAD(global, COLUMN, 16, at))
#define AS_SIXTEEN(x) (x)
#endif
#define SPANS (256 / SPAN)

INLINE uint sum_of(Counts counts)
{
    PASTE(COUNTER, 8) eight = AS_SIXTEEN(counts).lo + AS_SIXTEEN(counts).hi;
    PASTE(COUNTER, 4) four = eight.lo + eight.hi;
#if NARROW
    return (as_ulong(four) * 0x0001000100010001UL) >> 48;
#else
    return four.s0 + four.s1 + four.s2 + four.s3;
#endif
}

/* `first` is the histogram of the strip's first window, and `sources` are the image's columns for those of the strip. */
INLINE void add_row(Setup setup, Sliding sliding, Share share, global const ushort *planes, int y, int change, const int *sources,
                    global COLUMN *restrict columns, COUNTER *first)
{
    long across = share.end_x - share.x + sliding.width - 1;
    FOR_EACH_IN_POOL(share, LEVELS) {
        global const ushort *row = BINS_AT(share, z, c, mirrored(y, setup.y.size), 0);
        for (long i = 0; i < across; i++) columns[i * COLUMN_STEP + row[sources[i]]] += change;
        for (long i = 0; i < sliding.width; i++) first[row[sources[i]]] += change;
    }
}

KERNEL slide(SLIDE_ARGUMENTS)
{
    Share share = my_share(setup, sliding, bounds);
    Number clip_limit = numbers[share.image].clip_limit;
    int sources[MOST_COLUMNS + 1023], across = share.end_x - share.x + sliding.width, above = sliding.height / 2;
    global COLUMN *columns = scratch + (long)(TASK - setup.first_task) * (sliding.columns + sliding.width) * COLUMN_STEP;
    COUNTER first[257] = {0}, ones[2 * SPAN], before[256] __attribute__((aligned(64)));
    for (long i = 0; i < across * COLUMN_STEP; i++) columns[i] = 0;
    for (int i = 0; i < across - 1; i++) sources[i] = mirrored(share.x - sliding.width / 2 + i, setup.x.size);
    for (int i = 0; i < 2 * SPAN; i++) ones[i] = i < SPAN ? -1 : 0;
    for (int i = 0; i < sliding.height - 1; i++) add_row(setup, sliding, share, planes, share.y - above + i, 1, sources, columns, first);

    for (int y = share.y; y < share.end_y; y++) {
        add_row(setup, sliding, share, planes, y - above + sliding.height - 1, 1, sources, columns, first);
        Counts window[SPANS];
        UNROLLED for (int k = 0; k < SPANS; k++) window[k] = COUNTS_AT(first + k * SPAN);
        int masked_out = first[MASKED];
        update_cap(&share, clip_limit, setup.window_area - masked_out);
        global const COLUMN *leaving = columns, *entering = columns + sliding.width * COLUMN_STEP;
        ROLLED for (int x = share.x; x < share.end_x; x++, leaving += COLUMN_STEP, entering += COLUMN_STEP) {
            if (MAY_MASK) update_cap(&share, clip_limit, setup.window_area - masked_out);
            /* `before` gets the running sums of the vectors, lane by lane. */
            Counts kept = 0, cap = (COUNTER)share.cap;
            UNROLLED for (int k = 0; k < SPANS; k++) {
                kept += MIN(window[k], cap);
                PUT_COUNTS(before + k * SPAN, kept);
                window[k] += COLUMN_AT(entering + k * SPAN) - COLUMN_AT(leaving + k * SPAN);
            }
            if (MAY_MASK) masked_out += entering[MASKED] - leaving[MASKED];
            uint all = sum_of(kept);
            FOR_EACH_IN_POOL(share, LOOKED_UP) {
                long bin = *BINS_AT(share, z, c + WEIGHTED, y, x) & 255, start = bin & -SPAN;
                Counts wanted = COUNTS_AT(ones + SPAN - 1 - (bin - start)), earlier = start ? COUNTS_AT(before + start - SPAN) : (Counts)0;
                uint up_to = sum_of((COUNTS_AT(before + start) & wanted) | (earlier & ~wanted));
                uint own = INTERPOLATED ? (COUNTER)(before[bin] - (start ? before[bin - SPAN] : 0)) : 0;
                write_ranks(setup, share, bin, all, up_to, own, RANKS_AT(share, z, c, y, x));
            }
        }
        add_row(setup, sliding, share, planes, y - above, -1, sources, columns, first);
    }
}
