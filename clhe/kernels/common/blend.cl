/* Which tables a cell's pixels use, and their weights. Matches reference/blend.py.
 * A cell's windows are those from a to b of its segments. A tiled segment lies between the centres of a and b.
 */
#define CORNERS (1 << TILED_AXES)

INLINE global const float *window_table(Setup setup, Cell cell, global const float *tables, int z, int y, int x, int plane)
{
    return tables + (long)(table_index(setup, cell.image, z, y, x) + plane) * TABLE_ROW;
}

INLINE int corner_window(Axis axis, int4 segment, int far) { return MIN(MAX(far ? segment.s3 : segment.s2, 0), axis.windows - 1); }

INLINE global const float *corner_table(Setup setup, Cell cell, global const float *tables, int corner, int plane)
{
    return window_table(setup, cell, tables, corner_window(setup.z, cell.z, corner >> 2),
                        corner_window(setup.y, cell.y, (corner >> 1) & 1), corner_window(setup.x, cell.x, corner & 1), plane);
}

/* A bit for each corner whose tile has no table. */
#define ALL_EMPTY ((1 << CORNERS) - 1)

INLINE int empty_corners(Setup setup, Cell cell, global const float *tables, int plane)
{
    int empty = 0;
    UNROLLED for (int corner = 0; corner < CORNERS; corner++)
        empty |= (corner_table(setup, cell, tables, corner, plane)[USABLE] == 0.0f) << corner;
    return empty;
}

/* Whether any of the overlapping windows that hold a cell has a table. */
INLINE int has_usable_window(Setup setup, Cell cell, global const float *tables, int plane)
{
    int found = 0;
    ROLLED for (int row = cell.y.s2; !found && row <= cell.y.s3; row++)
        ROLLED for (int column = cell.x.s2; !found && column <= cell.x.s3; column++)
            found = window_table(setup, cell, tables, cell.z.s2, row, column, plane)[USABLE] != 0.0f;
    return found;
}

/* The value at a place between the edges of its bin. */
INLINE floatv inside_bin(floatv lower, floatv upper, floatv rest) { return upper - ROUNDED((upper - lower) * rest); }

/* How far coordinates lie from the centre of tile `a` toward that of the next. */
#define TOWARD_NEXT(axis, at) PAST_CENTRE(setup.axis.inverse_step, (float)cell.axis.s2, (at) - setup.axis.lag)
#define PAST_CENTRE(inverse_step, tile, at) ((ROUNDED((at) * (inverse_step)) - 0.5f) - (tile))

typedef struct {
    floatv x;
    float y, z;
} Toward;

INLINE floatv within_layer(const floatv *v, Toward toward)
{
    return between(between(v[0], v[1], toward.x), between(v[2], v[3], toward.x), toward.y);
}

INLINE floatv between_corners(const floatv *v, Toward toward)
{
    floatv front = within_layer(v, toward);
    return TILED_AXES < 3 ? front : between(front, within_layer(v + 4, toward), toward.z);
}

/* An empty tile's table is all zeros. This factor gives its weight to the others. */
INLINE floatv gain_beside(int empty, Toward toward)
{
    floatv usable[8];
    UNROLLED for (int corner = 0; corner < 8; corner++) usable[corner] = (empty >> corner) & 1 ? 0.0f : 1.0f;
    return reciprocal(between_corners(usable, toward));
}

/* A window along one axis, as (start, length). */
INLINE int2 window_of(Axis axis, int index)
{
    int start = MAX(index * axis.step - axis.grow, 0);
    int core_stop = index == axis.windows - 1 ? axis.size : (index + 1) * axis.step;
    return (int2)(start, core_stop + MIN(axis.grow, axis.size - core_stop) - start);
}

#if !CONE
INLINE floatv weight_at(intv y, intv x, int height, int width)
{
    return ROUNDED(to_float(least_int(y + 1, height - y)) * to_float(least_int(x + 1, width - x)));
}
#else
INLINE floatv root(floatv x) { return ROUNDED(x * inverse_root(most(x, TINY), 2, 0.5f)); }

/* 1 - d / far, written as (far^2 - d^2) / (far^2 + far d) so that it is exactly 0 in a corner. */
INLINE floatv weight_at(intv y, intv x, int height, int width)
{
    float cy = height / 2, cx = width / 2;
    floatv dy = to_float(y - height / 2), dx = to_float(x - width / 2);
    float far = root(ROUNDED(cy * cy) + ROUNDED(cx * cx)).s0;
    floatv difference = ROUNDED((cy - dy) * (cy + dy)) + ROUNDED((cx - dx) * (cx + dx));
    return ROUNDED(difference * reciprocal(far * (far + root(ROUNDED(dy * dy) + ROUNDED(dx * dx)))));
}
#endif

/* The table of the core that holds a cell, which serves where all weights are 0. */
INLINE global const float *own_table(Setup setup, Cell cell, global const float *tables, int plane)
{
    int row = MIN(cell.y.s0 / setup.y.step, setup.y.windows - 1), column = MIN(cell.x.s0 / setup.x.step, setup.x.windows - 1);
    return window_table(setup, cell, tables, cell.z.s2, row, column, plane);
}
