/* Blends linearly between the tiles whose centres surround a cell. Twin of reference/blend.py. */
% if packs_corners:
/* The four corners' 8-bit entries share a word, so one lookup serves them all. */
typedef struct { uint packed[PLANES][256]; } Scratch;
% else:
typedef struct { float stage[STAGE]; } Scratch;
% endif

typedef struct {
    Corners corners;
    SHARED const Scratch *scratch;
    int beside_hole[PLANES];
} Blend;

INLINE Blend prepare_blend(Job job, Cell cell, global const float *tables, SHARED Scratch *scratch)
{
    Blend with;
    with.scratch = scratch;
% if packs_corners:
    for (int plane = 0; plane < PLANES; plane++) {
    % for corner in range(4):
        global const float *entries${corner} = corner_table(job, cell, tables, ${corner}, plane) + ENTRIES;
    % endfor
        for (int bin = WORKER; bin < job.bins; bin += WORKERS)
            scratch->packed[plane][bin] = ${" | ".join(f"(uint)(int)entries{corner}[bin] << {8 * corner}" for corner in range(4))};
    }
% endif
    with.corners = corners_of(job, cell, tables, ${"0" if packs_corners else "scratch->stage"});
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
INLINE floatv toward_next(Axis axis, int4 stretch, intv at)
{
    return (to_float(at) * axis.inverse_step - 0.5f) - (float)stretch.s2;
}

INLINE floatv interpolate(Job job, Cell cell, const floatv *v, int z, int y, int x)
{
    floatv a = toward_next(job.x, cell.x, x + LANE_INDEX), b = toward_next(job.y, cell.y, y);
    floatv front = between(between(v[0], v[1], a), between(v[2], v[3], a), b);
% if tiled_axes == 3:
    floatv back = between(between(v[4], v[5], a), between(v[6], v[7], a), b);
    return between(front, back, toward_next(job.z, cell.z, z));
% else:
    return front;
% endif
}

INLINE floatv blend(BLEND_ARGUMENTS)
{
    floatv values[CORNERS];
% if packs_corners:
    uintv four = GATHER(uintv, with.scratch->packed[plane], place.bin);
    #pragma unroll
    for (int corner = 0; corner < 4; corner++) values[corner] = to_float(as_intv((four >> (8 * corner)) & 255));
% else:
    #pragma unroll
    for (int corner = 0; corner < CORNERS; corner++) values[corner] = look_up(with.corners.at[corner] + plane * ROW, place);
% endif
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
