/* The bounds of the counted pixels: `measure` finds them for each cell, and `merge_bounds` for each image. */
<%include file="level.cl"/>

<%def name="merge_across_group(extremes)">\
% if gpu:
    gathered[WORKER] = ${extremes};
    for (int reach = ${1 << (group - 1).bit_length()} / 2; reach > 0; reach /= 2) {
        SYNC;
        if (WORKER < reach && WORKER + reach < WORKERS) gathered[WORKER] = widen(gathered[WORKER], gathered[WORKER + reach]);
    }
    if (WORKER == 0) ${extremes} = gathered[0];
% endif
</%def>\

#define NOTHING ((float2)(INFINITY, -INFINITY))
INLINE float2 widen(float2 a, float2 b) { return (float2)(a.s0 < b.s0 ? a.s0 : b.s0, a.s1 > b.s1 ? a.s1 : b.s1); }

<% guarded = masked or nodata or continuous %>\
#if ${int(not guarded)} && defined(HAVE_AVX2)
/* With nothing to leave out the samples are compared as they are stored, so more of them fit a register. */
#define EXTREME SAMPLE
typedef samplev extremev;
#else
#define EXTREME ${"float" if continuous else "int"}
typedef valuev extremev;
#endif

KERNEL measure(IMAGE_ARGUMENTS, global float2 *found)
{
% if gpu:
    local float2 gathered[WORKERS];
% endif
    RETURN_IF_SPARE(CELLS(job));
    Cell cell = my_cell(job, stretches);
    extremev lows[PLANES], highs[PLANES];
    #pragma unroll
    for (int plane = 0; plane < PLANES; plane++) {
        lows[plane] = (extremev)${"INFINITY" if continuous else "(EXTREME)job.in_high"};
        highs[plane] = (extremev)${"-INFINITY" if continuous else "(EXTREME)job.in_low"};
    }

    FOR_EACH_VECTOR(cell) {
        Seen seen = READ(cell);
        #pragma unroll
        for (int c = 0; c < SEEN; c++) {
            extremev *low = &lows[c % PLANES], *high = &highs[c % PLANES];
% if guarded:
            *low = (seen.counted[c] & (seen.pixels.c[c] < *low)) ? seen.pixels.c[c] : *low;
            *high = (seen.counted[c] & (seen.pixels.c[c] > *high)) ? seen.pixels.c[c] : *high;
% else:
            *low = MIN(*low, CONVERT(EXTREME, seen.pixels.c[c]));
            *high = MAX(*high, CONVERT(EXTREME, seen.pixels.c[c]));
% endif
        }
    }

    #pragma unroll
    for (int plane = 0; plane < PLANES; plane++) {
        float2 extremes = NOTHING;
% for i in range(lanes):
        extremes = widen(extremes, (float2)(lows[plane].s${f"{i:x}"}, highs[plane].s${f"{i:x}"}));
% endfor
${merge_across_group("extremes")}\
        if (WORKER == 0) found[TASK * PLANES + plane] = extremes;
        SYNC;
    }
}

/* One task for each of `bounds`. The cells of an image, or of a separate band, follow each other in `found`. */
KERNEL merge_bounds(Job job, global const int4 *stretches, global const float2 *found, global float4 *bounds)
{
% if gpu:
    local float2 gathered[WORKERS];
% endif
    RETURN_IF_SPARE(job.images * job.separate_bands * PLANES);
    int plane = TASK % PLANES, band = TASK / PLANES % job.separate_bands, image = TASK / PLANES / job.separate_bands;
    int4 slices = stretches[job.z.stretches + job.y.stretches + job.x.stretches + band];
    int area = job.y.stretches * job.x.stretches;
    found += image * job.z.stretches * area * PLANES + plane;

    float2 extremes = NOTHING;
    for (int i = slices.s0 * area + WORKER; i < slices.s1 * area; i += WORKERS) extremes = widen(extremes, found[i * PLANES]);
${merge_across_group("extremes")}\
    if (extremes.s0 <= extremes.s1) extremes = clamp(extremes, job.in_low, job.in_high);
    if (WORKER == 0) bounds[TASK] = (float4)(extremes.s0, extremes.s1, extremes.s0, extremes.s1);
}
