/* Turns the extremes that `measure` found for each cell into bounds. One task makes one row of them.
 * The cells of an image, or of a separate band, follow each other in `found`.
 */
KERNEL merge_bounds(Job job, global const int4 *stretches, global const float2 *found, global float *bounds)
{
    SHARED ulong tree[LEAVES];
    int plane = TASK % PLANES, band = TASK / PLANES % job.separate_bands, image = TASK / PLANES / job.separate_bands;
    int4 slices = stretches[job.z.stretches + job.y.stretches + job.x.stretches + band];
    int area = job.y.stretches * job.x.stretches;
    found += image * job.z.stretches * area * PLANES + plane;

    float2 extremes = NOTHING;
    for (int i = slices.s0 * area + WORKER; i < slices.s1 * area; i += WORKERS) extremes = widen(extremes, found[i * PLANES]);
    extremes = extremes_of_task(tree, extremes);
    if (extremes.s0 <= extremes.s1) extremes = clamp(extremes, job.in_low, job.in_high);
    bounds += (long)TASK * job.bounds_row;
    if (WORKER == 0) {
        bounds[BLACK] = bounds[LOWEST] = extremes.s0;
        bounds[WHITE] = bounds[HIGHEST] = extremes.s1;
    }
}
