/* Counts the levels of each cell into the histograms of its *slot*, which is `a` of its three stretches.
 *
 * gpu shape: the cells of a slot add to it atomically, so `zero_counts` must run first.
 * cpu shape: each cell has a slot of its own, and overwrites it.
 */
<%include file="level.cl"/>

#define BINS ${bins}
#define COPIES ${copies}
#define LEVELS ${colors if color in ("channels", "shared") else 1}

/* The bin of a pixel's i-th level, or -1 for one that is not counted. */
INLINE intv bin_of(Spans spans, const float4 *bounds, Seen seen, int i, int n, COLOR_TABLES)
{
% if modelled:
    valuev level = model_level(spans.gamut, seen.pixels, color_tables);
% elif color == "weighted":
    valuev level = gray_of(seen.pixels);
% else:
    valuev level = seen.pixels.c[i];
% endif
% if digits:
    /* See percentiles.py. */
    uintv key = as_uintv(as_intv(level) ^ ((as_intv(level) >> 31) | INT_MIN));
    uint base = (uint)bounds[i % PLANES].s2 << 16, shift = (uint)bounds[i % PLANES].s3;
    uintv above = (MAX(key, (uintv)base) - base) >> shift;
    intv bin = as_intv(MIN(above, (uintv)65535));
% else:
    intv bin = place_of(spans.levels[i % PLANES], level).bin;
% endif
    return bin | ~seen.counted[i]${" | (LANE_INDEX >= n)" if gpu else ""};
}

<%include file="${'count_gpu.cl' if gpu else 'count_cpu.cl'}"/>

% if gpu:
/* One task for each histogram. */
KERNEL zero_counts(Job job, global uint *counts)
{
    for (int bin = WORKER; bin < job.bins; bin += WORKERS) counts[(long)TASK * job.bins + bin] = 0;
}
% endif

KERNEL count(IMAGE_ARGUMENTS, global const float4 *bounds, global uint *restrict counts)
{
% if copies:
    SHARED uint counters[COUNTERS];
% else:
    global uint *counters;
% endif
    RETURN_IF_SPARE(CELLS(job));
    FETCH_ONCE(Header, header, my_header(job, stretches, bounds));
    Cell cell = header.cell;
    Spans spans = spans_of(job, header.bounds);
    long slot = ((cell.image * job.z.slots + cell.z.s2) * job.y.slots + cell.y.s2) * job.x.slots + cell.x.s2;
    counts += slot * PLANES * job.bins;

% if copies:
    clear(counters);
    SYNC;
% else:
    counters = counts;
    % if not gpu:
    for (int i = 0; i < PLANES * job.bins; i++) counters[i] = 0;
    % endif
% endif

% if gpu:
    FOR_EACH_VECTOR(cell) {
        Seen seen = READ(cell);
        #pragma unroll
        for (int i = 0; i < LEVELS; i++) tally(counters, job, i % PLANES, bin_of(spans, header.bounds, seen, i, n, color_tables));
    }
% elif counts_bytes:
    FOR_EACH_ROW(cell)
        tally_bytes(counters, image + row_start(view, cell.image, z, y) + cell.x.s0 * (long)CHANNELS, (cell.x.s1 - cell.x.s0) * CHANNELS);
% else:
    /* Finding bins is vector work and counting them is not, so the two take turns on a queue. */
    int queue[LEVELS][QUEUE + LANES], queued = 0;
    FOR_EACH_VECTOR(cell) {
        Seen seen = READ(cell);
        #pragma unroll
        for (int i = 0; i < LEVELS; i++) STORE(private, int, LANES, queue[i] + queued, bin_of(spans, header.bounds, seen, i, n, color_tables));
        queued += MIN(n, LANES);
        if (queued >= QUEUE) {
            for (int i = 0; i < LEVELS; i++) tally(counters, job, i % PLANES, queue[i], queued);
            queued = 0;
        }
    }
    for (int i = 0; i < LEVELS; i++) tally(counters, job, i % PLANES, queue[i], queued);
% endif

% if copies:
    SYNC;
    for (int plane = 0; plane < PLANES; plane++) deliver(counts + plane * job.bins, job.bins, counters, plane);
% endif
}
