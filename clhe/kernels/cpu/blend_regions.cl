/* The weighted mean over the windows that hold a cell. */
#define NEARBY 9 /* the most windows that hold a pixel, up to an overlap of 1 */

typedef struct {
    global const float *tables;
    int plane;
#if BYTE_TABLES
    ByteTable nearby[NEARBY];
#endif
} Blend;

#define FOR_EACH_WINDOW(cell) \
    ROLLED for (int row = cell.y.s2, nth = 0; row <= cell.y.s3; row++) \
        ROLLED for (int column = cell.x.s2; column <= cell.x.s3; column++, nth++)

INLINE int prepare_blend(Setup setup, Cell cell, global const float *tables, int plane, Span span, Blend *with)
{
    with->tables = tables, with->plane = plane;
#if BYTE_TABLES
    FOR_EACH_WINDOW(cell) {
        if (nth >= NEARBY) break;
        read_byte_entries(setup, window_table(setup, cell, tables, cell.z.s2, row, column, plane), with->nearby[nth].entries);
        finish_byte_table(&with->nearby[nth]);
    }
#endif
    return has_usable_window(setup, cell, tables, plane);
}

/* `xs` and `ys` are where each pixel lies, or null if the run is one row. */
INLINE void blend_at(Setup setup, Cell cell, Blend *with, Run *run, Span span, const SAMPLE *levels, FRESH *fresh, const int *xs, const int *ys)
{
    const BIN *bins = find_bins(run, span, levels);
    float totals[RUN] BUFFER, weights[RUN] BUFFER;
    uchar found[RUN] BUFFER;
    FOR_EACH_VECTOR(run) PUT(float, totals, (floatv)0.0f), PUT(float, weights, (floatv)0.0f);
    FOR_EACH_WINDOW(cell) {
        global const float *table = window_table(setup, cell, with->tables, cell.z.s2, row, column, with->plane);
        if (MAY_MASK && table[USABLE] == 0.0f) continue;
        int2 down = window_of(setup.y, row), across = window_of(setup.x, column);
        int mapped = BYTE_TABLES && nth < NEARBY;
#if BYTE_TABLES
        if (mapped) map_bytes(&with->nearby[nth], bins, found, run->n);
#endif
        FOR_EACH_VECTOR(run) {
            intv y = ys ? GET(int, ys) : run->y, x = xs ? GET(int, xs) : run->x + (int)i + LANE_INDEX;
            floatv weight = weight_at(y - down.s0, x - across.s0, down.s1, across.s1);
            floatv value = mapped ? to_float(GET(uchar, found)) : look_up(table, run, bins, i);
            PUT(float, totals, GET(float, totals) + ROUNDED(weight * value));
            PUT(float, weights, GET(float, weights) + weight);
        }
    }
    global const float *own = own_table(setup, cell, with->tables, with->plane);
    FOR_EACH_VECTOR(run) {
        floatv weight = GET(float, weights), mean = ROUNDED(GET(float, totals) * reciprocal(weight));
        if (CONE) mean = weight > 0.0f ? mean : look_up(own, run, bins, i);
        PUT_NEW(mean);
    }
}

/* The cells of a small image are narrow and lie in many windows, so all the rows of a run go through each window at once. */
#define OWN_blend_rows
INLINE void blend_rows(Setup setup, Cell cell, Blend *with, Run *run, Span span, int c, const SAMPLE *levels, FRESH *fresh)
{
    if (run->n == run->width) {
        blend_at(setup, cell, with, run, span, levels, fresh, 0, 0);
        return;
    }
    int xs[RUN] BUFFER, ys[RUN] BUFFER;
    FOR_EACH_ROW_OF(run) FOR_EACH_VECTOR(&row) PUT(int, xs + row.at, row.x + (int)i + LANE_INDEX), PUT(int, ys + row.at, (intv)row.y);
    blend_at(setup, cell, with, run, span, levels, fresh, xs, ys);
}
