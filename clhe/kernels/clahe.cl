/* Blends linearly between the tiles whose centres surround a cell. Twin of reference/blend.py. */
<%include file="corners.cl"/>

typedef struct {
    Corners corners;
    SHARED const Scratch *scratch;
    int beside_hole[PLANES];
} Blend;

INLINE Blend prepare_blend(Job job, Cell cell, global const float *tables, SHARED Scratch *scratch)
{
    Blend with;
    with.scratch = scratch;
    with.corners = prepare_corners(job, cell, tables, scratch);
    #pragma unroll
    for (int plane = 0; plane < PLANES; plane++) {
        with.beside_hole[plane] = 0;
        #pragma unroll
        for (int corner = 0; corner < CORNERS; corner++) with.beside_hole[plane] |= with.corners.usable[plane][corner] == 0.0f;
    }
    return with;
}

INLINE int is_usable(Blend with, int plane) { return -1; }

/* How far coordinates lie from the centre of tile `a` toward that of the next. */
#define TOWARD_NEXT(axis, at) (((at) * job.axis.inverse_step - 0.5f) - (float)cell.axis.s2)

INLINE floatv interpolate(Job job, Cell cell, const floatv *v, int z, int y, int x)
{
    floatv a = TOWARD_NEXT(x, to_float(x + LANE_INDEX)), b = TOWARD_NEXT(y, (float)y);
    floatv front = between(between(v[0], v[1], a), between(v[2], v[3], a), b);
% if tiled_axes == 3:
    floatv back = between(between(v[4], v[5], a), between(v[6], v[7], a), b);
    return between(front, back, TOWARD_NEXT(z, (float)z));
% else:
    return front;
% endif
}

INLINE floatv blend(BLEND_ARGUMENTS)
{
    floatv values[CORNERS];
    look_up_corners(job, with.corners, with.scratch, plane, place, values);
    floatv mixed = interpolate(job, cell, values, z, y, x);
% if masked or nodata or continuous:
    /* An empty tile's table is all zeros. Its weight goes to the others. */
    if (with.beside_hole[plane]) {
        #pragma unroll
        for (int corner = 0; corner < CORNERS; corner++) values[corner] = with.corners.usable[plane][corner];
        mixed *= reciprocal(interpolate(job, cell, values, z, y, x));
    }
% endif
    return mixed;
}
