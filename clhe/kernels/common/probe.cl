/* Known answers, by which a driver proves itself before its first job. opencl/running/probe.py has the questions, and
 * puts products.cl before this. */

kernel void multiply_and_add(global const float *terms, global float *sums)
{
    size_t i = get_global_id(0);
    sums[i] = ROUNDED(terms[3 * i] * terms[3 * i + 1]) + terms[3 * i + 2];
}

/* The sum has no bits left for a fraction, so this rounds. A compiler that reorders takes it for doing nothing. */
kernel void round_by_adding(global const float *values, global float *rounded)
{
    size_t i = get_global_id(0);
    rounded[i] = (values[i] + 12582912.0f) - 12582912.0f;
}

/* One group counts 1024 bytes. */
kernel void tally(global const uchar *bytes, global uint *counts)
{
    local uint counters[256];
    size_t first = get_local_id(0), step = get_local_size(0);
    for (size_t i = first; i < 256; i += step) counters[i] = 0;
    barrier(CLK_LOCAL_MEM_FENCE);
    for (size_t i = first; i < 1024; i += step) atomic_inc(counters + bytes[i]);
    barrier(CLK_LOCAL_MEM_FENCE);
    for (size_t i = first; i < 256; i += step) counts[i] = counters[i];
}

kernel void invert(global const uchar *from, global uchar *to, int from_start, int to_start)
{
    to[to_start + get_global_id(0)] = ~from[from_start + get_global_id(0)];
}
