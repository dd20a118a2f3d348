/* The counters of the GPU kernels: local atomics where the histograms fit local memory, else global ones. */
#if !COPIES
#define COUNTER_SPACE global

INLINE void add(global uint *counters, Setup setup, int plane, int bin, uint length)
{
    atomic_add(counters + plane * setup.bins + bin, length);
}
#elif HALVES
/* Two 16-bit counters share a word, so a cell must have fewer than 65536 pixels. */
#define COUNTERS (PLANES * BINS / 2)

INLINE void add(local uint *counters, Setup setup, int plane, int bin, uint length)
{
    atomic_add(counters + (plane * BINS + bin) / 2, length << (bin % 2 * 16));
}

INLINE uint total_of(local const uint *counters, int plane, int bin)
{
    return (counters[(plane * BINS + bin) / 2] >> (bin % 2 * 16)) & 0xffff;
}
#else
/* Neighbouring work-items use different copies, which lie in different banks, so a flat image does not
 * make them queue. */
#define COUNTERS (PLANES * BINS * COPIES)

INLINE void add(local uint *counters, Setup setup, int plane, int bin, uint length)
{
    atomic_add(counters + (plane * BINS + bin) * COPIES + (uint)WORKER % COPIES, length);
}

INLINE uint total_of(local const uint *counters, int plane, int bin)
{
    uint total = 0;
    for (int copy = 0; copy < COPIES; copy++) total += counters[(plane * BINS + bin) * COPIES + (uint)(copy + WORKER) % COPIES];
    return total;
}
#endif

#if COPIES
#define COUNTER_SPACE local

INLINE void clear(local uint *counters)
{
    for (int first = 0; first < COUNTERS; first += WORKERS) /* in a constant number of steps, so that it unrolls */
        if (COUNTERS % WORKERS == 0 || first + WORKER < COUNTERS) counters[first + WORKER] = 0;
}

INLINE void deliver(global uint *counts, int bins, local const uint *counters, int plane)
{
    for (int bin = WORKER; bin < bins; bin += WORKERS) {
        uint total = total_of(counters, plane, bin);
        if (total) atomic_add(counts + bin, total);
    }
}
#endif

/* A worker's latest bin, and how often it has come. A streak of equal bins costs one global atomic. Local ones
 * are issued for many workers at once, of which some nearly always change their bin, so they keep no streaks. */
typedef struct { int bin, length; } Streak;

INLINE void end_streak(COUNTER_SPACE uint *counters, Setup setup, int plane, Streak streak)
{
    if (streak.bin >= 0) add(counters, setup, plane, streak.bin, streak.length);
}

INLINE void tally(COUNTER_SPACE uint *counters, Setup setup, int plane, Streak *streak, int bin)
{
    if (COPIES) {
        add(counters, setup, plane, bin, 1);
        return;
    }
    if (bin != streak->bin) {
        end_streak(counters, setup, plane, *streak);
        streak->bin = bin, streak->length = 0;
    }
    streak->length++;
}
