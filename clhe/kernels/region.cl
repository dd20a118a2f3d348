/* The weighted mean over the windows, a to b along Y and X, that hold a cell. Twin of reference/blend.py. */
#define NEARBY 9 /* the most windows that hold a pixel, up to an overlap of 1 */
typedef struct { ${"ByteTable tables[NEARBY][PLANES]" if byte_tables else "int unused"}; } Scratch;

typedef struct {
    global const float *tables; /* those of the cell's image and band */
    SHARED const Scratch *scratch;
} Blend;

INLINE global const float *table_of(Job job, Blend with, int row, int column, int plane)
{
    return with.tables + ((row * job.x.windows + column) * PLANES + plane) * ROW;
}

INLINE Blend prepare_blend(Job job, Cell cell, global const float *tables, SHARED Scratch *scratch)
{
    Blend with = {tables + (long)table_index(job, cell.image, cell.z.s2, 0, 0) * ROW, scratch};
% if byte_tables:
    for (int row = cell.y.s2, nth = 0; row <= cell.y.s3; row++)
        for (int column = cell.x.s2; column <= cell.x.s3 && nth < NEARBY; column++, nth++)
            for (int plane = 0; plane < PLANES; plane++)
                load_byte_table(&scratch->tables[nth][plane], table_of(job, with, row, column, plane) + ENTRIES, job.bins);
% endif
    return with;
}

INLINE floatv look_up_nth(Job job, Blend with, int nth, int row, int column, int plane, Place place)
{
% if byte_tables:
    if (nth < NEARBY) return to_float(look_up_bytes(&with.scratch->tables[nth][plane], place.bin));
% endif
    return look_up(table_of(job, with, row, column, plane), place);
}

INLINE int is_usable(Blend with, int plane) { return -1; }

/* A window along one axis, as (start, length). */
INLINE int2 window_of(Axis axis, int index)
{
    int start = MAX(index * axis.step - axis.grow, 0);
    int core_stop = index == axis.windows - 1 ? axis.size : (index + 1) * axis.step;
    return (int2)(start, core_stop + MIN(axis.grow, axis.size - core_stop) - start);
}

% if blend == "tent":
INLINE floatv weight_at(int y, intv x, int height, int width)
{
    return (float)MIN(y + 1, height - y) * to_float(least_int(x + 1, width - x));
}
% else:
INLINE floatv root(floatv x) { return x * inverse_root(most(x, TINY), 2, 0.5f); }

/* 1 - d / far, written as (far^2 - d^2) / (far^2 + far d) so that it is exactly 0 in a corner. */
INLINE floatv weight_at(int y, intv x, int height, int width)
{
    float cy = height / 2, cx = width / 2, dy = y - height / 2;
    floatv dx = to_float(x - width / 2), far = root(cy * cy + cx * cx);
    return ((cy - dy) * (cy + dy) + (cx - dx) * (cx + dx)) * reciprocal(far * (far + root(dy * dy + dx * dx)));
}
% endif

INLINE floatv blend(BLEND_ARGUMENTS)
{
    floatv total = 0.0f, weights = 0.0f;
    for (int row = cell.y.s2, nth = 0; row <= cell.y.s3; row++)
        for (int column = cell.x.s2; column <= cell.x.s3; column++, nth++) {
            int2 down = window_of(job.y, row), across = window_of(job.x, column);
            floatv weight = weight_at(y - down.s0, x - across.s0 + LANE_INDEX, down.s1, across.s1);
            total += weight * look_up_nth(job, with, nth, row, column, plane, place);
            weights += weight;
        }
    floatv mean = total * reciprocal(weights);
% if blend == "cone":
    /* A weight is 0 only in a window's first or last row. */
    int own_row = MIN(cell.y.s0 / job.y.step, job.y.windows - 1), own_column = MIN(cell.x.s0 / job.x.step, job.x.windows - 1);
    int2 own = window_of(job.y, own_row);
    if (y == own.s0 || y == own.s0 + own.s1 - 1)
        mean = weights > 0.0f ? mean : look_up(table_of(job, with, own_row, own_column, plane), place);
% endif
    return mean;
}
