/* The counters of the gpu shape: local atomics where the histograms fit local memory, else global ones. */
% if not copies:
INLINE void add(global uint *counters, Job job, int plane, int bin, uint run)
{
    atomic_add(counters + plane * job.bins + bin, run);
}
% elif halves:
/* Two 16-bit counters share a word, so a cell must have fewer than 65536 pixels. */
#define COUNTERS (PLANES * BINS / 2)

INLINE void add(local uint *counters, Job job, int plane, int bin, uint run)
{
    atomic_add(counters + (plane * BINS + bin) / 2, run << (bin % 2 * 16));
}

INLINE uint total_of(local const uint *counters, int plane, int bin)
{
    return (counters[(plane * BINS + bin) / 2] >> (bin % 2 * 16)) & 0xffff;
}
% else:
/* Neighbouring work-items use different copies, which lie in different banks, so a flat image does not
 * make them queue. */
#define COUNTERS (PLANES * BINS * COPIES)

INLINE void add(local uint *counters, Job job, int plane, int bin, uint run)
{
    atomic_add(counters + (plane * BINS + bin) * COPIES + WORKER % COPIES, run);
}

INLINE uint total_of(local const uint *counters, int plane, int bin)
{
    uint total = 0;
    for (int copy = 0; copy < COPIES; copy++) total += counters[(plane * BINS + bin) * COPIES + (copy + WORKER) % COPIES];
    return total;
}
% endif

% if copies:
INLINE void clear(local uint *counters)
{
    for (int i = WORKER; i < COUNTERS; i += WORKERS) counters[i] = 0;
}

INLINE void deliver(global uint *counts, int bins, local const uint *counters, int plane)
{
    for (int bin = WORKER; bin < bins; bin += WORKERS) {
        uint total = total_of(counters, plane, bin);
        if (total) atomic_add(counts + bin, total);
    }
}
% endif

/* A run of equal bins costs one atomic. */
INLINE void tally(${"local" if copies else "global"} uint *counters, Job job, int plane, intv bins)
{
    uint run = 1;
% for i in range(lanes - 1):
    if (bins.s${f"{i:x}"} >= 0 && bins.s${f"{i:x}"} != bins.s${f"{i + 1:x}"}) add(counters, job, plane, bins.s${f"{i:x}"}, run);
    run = bins.s${f"{i:x}"} == bins.s${f"{i + 1:x}"} ? run + 1 : 1;
% endfor
    if (bins.s${f"{lanes - 1:x}"} >= 0) add(counters, job, plane, bins.s${f"{lanes - 1:x}"}, run);
}
