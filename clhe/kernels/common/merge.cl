/* Adds up the slots of each window. After the segments come the windows of Z, Y and X, each as
 * (first slot, end of its slots). A task sums MERGED bins of one histogram.
 */
#define MERGED (LANES == 4 ? 256 : 4096)

KERNEL merge_counts(Setup setup, global const int4 *segments, global const uint *restrict counts, global uint *restrict totals)
{
    int shares = (setup.bins + MERGED - 1) / MERGED;
    int first = TASK % shares * MERGED + WORKER, end = MIN(TASK % shares * MERGED + MERGED, setup.bins);
    int table = TASK / shares, plane = table % PLANES, rest = table / PLANES;

    global const int4 *windows = segments + setup.z.segments + setup.y.segments + setup.x.segments;
    int4 across = windows[setup.z.windows + setup.y.windows + rest % setup.x.windows];
    rest /= setup.x.windows;
    int4 down = windows[setup.z.windows + rest % setup.y.windows];
    rest /= setup.y.windows;
    int4 slabs = windows[rest % setup.z.windows];
    int image = rest / setup.z.windows;

    totals += (long)table * setup.bins;
    for (int bin = first; bin < end; bin += WORKERS) totals[bin] = 0;
    for (int z = slabs.s0; z < slabs.s1; z++)
        for (int y = down.s0; y < down.s1; y++)
            for (int x = across.s0; x < across.s1; x++) {
                long slot = ((image * setup.z.slots + z) * setup.y.slots + y) * setup.x.slots + x;
                global const uint *part = counts + (slot * PLANES + plane) * setup.bins;
                for (int bin = first; bin < end; bin += WORKERS)
                    totals[bin] = setup.keeps_highest ? MAX(totals[bin], part[bin]) : totals[bin] + part[bin];
            }
}
