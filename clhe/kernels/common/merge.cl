/* Adds up the slots of each window. After the stretches come the windows of Z, Y and X, each as
 * (first slot, end of its slots). A task sums CHUNK bins of one histogram.
 */
<%include file="program.cl"/>

KERNEL merge_counts(Job job, global const int4 *stretches, global const uint *restrict counts, global uint *restrict totals)
{
    int chunks = (job.bins + CHUNK - 1) / CHUNK;
    int first = TASK % chunks * CHUNK + WORKER, end = MIN(TASK % chunks * CHUNK + CHUNK, job.bins);
    int table = TASK / chunks, plane = table % PLANES, rest = table / PLANES;

    global const int4 *windows = stretches + job.z.stretches + job.y.stretches + job.x.stretches;
    int4 across = windows[job.z.windows + job.y.windows + rest % job.x.windows];
    rest /= job.x.windows;
    int4 down = windows[job.z.windows + rest % job.y.windows];
    rest /= job.y.windows;
    int4 deep = windows[rest % job.z.windows];
    int image = rest / job.z.windows;

    totals += (long)table * job.bins;
    for (int bin = first; bin < end; bin += WORKERS) totals[bin] = 0;
    for (int z = deep.s0; z < deep.s1; z++)
        for (int y = down.s0; y < down.s1; y++)
            for (int x = across.s0; x < across.s1; x++) {
                long slot = ((image * job.z.slots + z) * job.y.slots + y) * job.x.slots + x;
                global const uint *part = counts + (slot * PLANES + plane) * job.bins;
                for (int bin = first; bin < end; bin += WORKERS)
                    totals[bin] = HIGHEST_KEYS ? MAX(totals[bin], part[bin]) : totals[bin] + part[bin];
            }
}
