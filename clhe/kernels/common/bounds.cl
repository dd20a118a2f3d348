/* Turns the extremes that `measure` found for each cell, and whether it left any sample out, into bounds.
 * One task makes one row of them.
 * The cells of an image, or of a separate band, follow each other in `found`.
 */
KERNEL merge_bounds(Setup setup, global const int4 *segments, global const float4 *found, global float *bounds)
{
    SHARED ulong tree[LEAVES];
    int plane = TASK % PLANES, band = TASK / PLANES % setup.separate_bands, image = TASK / PLANES / setup.separate_bands;
    int4 slices = segments[setup.z.segments + setup.y.segments + setup.x.segments + band];
    int area = setup.y.segments * setup.x.segments;
    found += image * setup.z.segments * area * PLANES + plane;

    float2 extremes = NOTHING, nans = 0.0f;
    for (int i = slices.s0 * area + WORKER; i < slices.s1 * area; i += WORKERS) {
        float4 own = found[i * PLANES];
        extremes = widen(extremes, (float2)(own.s0, own.s1));
        nans.s1 = MAX(nans.s1, own.s2);
    }
    extremes = extremes_of_task(tree, extremes);
    if (CONTINUOUS) nans = extremes_of_task(tree, nans);
    if (extremes.s0 <= extremes.s1) extremes = clamp(extremes, setup.in_low, setup.in_high);
    if (setup.fixed) extremes = (float2)(setup.in_low, setup.in_high);
    bounds += (long)TASK * RANKS;
    if (WORKER == 0) {
        bounds[BLACK] = bounds[LOWEST] = extremes.s0;
        bounds[WHITE] = bounds[HIGHEST] = extremes.s1;
        global float *line = bounds + (CONTINUOUS ? BLACK : LOWEST);
        if (setup.line_low < setup.line_high) line[0] = setup.line_low, line[1] = setup.line_high;
        bounds[HAS_NANS] = nans.s1;
        for (int i = SETTLED; i < RANKS; i++) bounds[i] = 0.0f;
        if (!setup.fixed) bounds[LEAST] = MIN(extremes.s0, 0.0f), bounds[MOST] = MAX(extremes.s1, 0.0f);
    }
}
