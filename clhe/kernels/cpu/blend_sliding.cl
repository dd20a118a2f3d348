/* Each pixel has a window of its own, and `tables` are the ranks that `slide` found in it. */
<%include file="/common/sliding_planes.cl"/>

typedef struct { global const int *ranks; } Blend;

INLINE int prepare_blend(Setup setup, Cell cell, global const float *tables, int plane, Span span, Blend *with)
{
    with->ranks = (global const int *)tables;
    return 1;
}

INLINE void blend(Setup setup, Cell cell, Blend *with, Run *run, Span span, int c, const SAMPLE *levels, FRESH *fresh)
{
    if (INTERPOLATED) find_bins(run, span, levels);
    global const int *from = with->ranks + stack_offset(setup.box, LOOKED_UP * RANK_PLANES, run->image, run->z, c * RANK_PLANES, run->y, run->x);
    long plane = (long)setup.box.height * setup.box.width;
    FOR_EACH_VECTOR(run) {
        intv ranks[RANK_PLANES];
        UNROLLED for (int k = 0; k < RANK_PLANES; k++) ranks[k] = LOAD(global, int, LANES, from + k * plane + i);
        PUT_NEW(value_of_ranks(setup, ranks, GET(float, run->in->rest)));
    }
}
