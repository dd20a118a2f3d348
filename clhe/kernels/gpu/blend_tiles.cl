/* Blends linearly between the tiles whose centres surround a cell. */
INLINE int sum_up_tables(Setup setup, Cell cell, global const float *tables, int plane)
{
    int empty = empty_corners(setup, cell, tables, plane);
    return empty == ALL_EMPTY ? UNUSABLE : empty;
}

#if INTERPOLATED
#define BY_ROW ROLLED
#else
#define BY_ROW UNROLLED
#endif

INLINE floatv blend(CORNER_ARGUMENTS, int c, int empty, const Packet *at, Place place)
{
    Toward toward = {TOWARD_NEXT(x, to_float(at->x + LANE_INDEX)), TOWARD_NEXT(y, (float)at->y), TOWARD_NEXT(z, (float)at->z)};
    /* As between_corners, but one layer at a time, and where bins have two edges one row, to spare registers. */
    floatv front = 0.0f, mixed = 0.0f;
    ROLLED for (int layer = 0; layer < CORNERS; layer += 4) {
        floatv above = 0.0f, below = 0.0f;
        BY_ROW for (int corner = layer; corner < layer + 4; corner += 2) {
            above = below;
            below = between(look_up_corner(setup, cell, tables, staged, plane, corner, place),
                            look_up_corner(setup, cell, tables, staged, plane, corner + 1, place), toward.x);
        }
        front = mixed;
        mixed = between(above, below, toward.y);
    }
    if (TILED_AXES == 3) mixed = between(front, mixed, toward.z);
    return MAY_MASK && empty ? ROUNDED(mixed * gain_beside(empty, toward)) : mixed;
}
