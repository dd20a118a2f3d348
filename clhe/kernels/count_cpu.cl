/* The counters of the cpu shape: private ones where they are small, else those of the cell's own slot. */
#define QUEUE 256

% if copies:
/* Pixels take turns on several copies, so that in a flat area one increment need not wait for the last.
 * The padding before each copy takes the bin -1, and keeps copies from lying a multiple of 4 KiB apart. */
#define PADDING 16
#define COPY (PADDING + BINS)
#define COUNTERS (PLANES * COPIES * COPY)

INLINE void tally(uint *counters, Job job, int plane, const int *bins, int n)
{
    counters += plane * COPIES * COPY + PADDING;
    long i = 0;
    for (; i + 8 <= n; i += 8) {
        #pragma unroll
        for (int k = 0; k < 8; k++) (counters + k % COPIES * COPY)[bins[i + k]]++;
    }
    for (; i < n; i++) counters[bins[i]]++;
}

% if counts_bytes:
INLINE void tally_four(uint *counters, global const uchar *levels, int first_copy)
{
    uint four = as_uint(LOAD(global, uchar, 4, levels));
    #pragma unroll
    for (int k = 0; k < 4; k++) (counters + (first_copy + k) % COPIES * COPY)[(four >> (8 * k)) & 255]++;
}

INLINE void tally_bytes(uint *counters, global const uchar *levels, int n)
{
    counters += PADDING;
    long i = 0;
    for (; i + 8 <= n; i += 8) {
        tally_four(counters, levels + i, 0);
        tally_four(counters, levels + i + 4, 4);
    }
    if (n & 4) tally_four(counters, levels + i, 0);
    for (i = n & ~3; i < n; i++) counters[levels[i]]++;
}
% endif

INLINE void clear(uint *counters)
{
    for (int i = 0; i < COUNTERS; i += LANES) STORE(private, uint, LANES, counters + i, (uintv)0);
}

INLINE void deliver(global uint *counts, int bins, const uint *counters, int plane)
{
    counters += plane * COPIES * COPY + PADDING;
    for (int bin = 0; bin < bins; bin += LANES) {
        uintv totals = 0;
        #pragma unroll
        for (int copy = 0; copy < COPIES; copy++) totals += LOAD(private, uint, LANES, counters + copy * COPY + bin);
        uint lanes[LANES];
        STORE(private, uint, LANES, lanes, totals);
        if (bin + LANES <= bins) STORE(global, uint, LANES, counts + bin, totals);
        else KEEP_SMALL for (int i = 0; bin + i < bins; i++) counts[bin + i] = lanes[i];
    }
}
% else:
INLINE void tally(global uint *counters, Job job, int plane, const int *bins, int n)
{
    counters += plane * job.bins;
    for (long i = 0; i < n; i++)
        if (bins[i] >= 0) counters[bins[i]]++;
}
% endif
