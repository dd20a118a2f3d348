/* The blend between tiles, for bytes. Each corner's table stays in four registers, and 64 pixels go through them at once. */
#define OWN_blend_rows
#define STRIP 2048 /* the most bytes of a row that are blended at once */

typedef struct {
    uchar entries[CORNERS][256] BUFFER;
    float toward_x[STRIP] BUFFER;
    int x, empty; /* the run that toward_x is for; see empty_corners */
} Blend;

/* Some rows of bins, and where their new levels go. The steps lead from one row to the next. */
typedef struct {
    const uchar *bins;
    uchar *fresh;
    long bins_step, fresh_step, width;
    int z, y, height, rows_ahead;
} Rows;

INLINE int prepare_blend(Setup setup, Cell cell, global const float *tables, int plane, Span span, Blend *with)
{
    ROLLED for (int corner = 0; corner < CORNERS; corner++)
        read_byte_entries(setup, corner_table(setup, cell, tables, corner, plane), with->entries[corner]);
    with->x = -1;
    with->empty = empty_corners(setup, cell, tables, plane);
    return 1;
}

/* The new levels of 16 pixels, in the lowest byte of each lane. Their entries are the nth bytes of the lanes in `found`. */
VBMI_STEP Bytes64 blend_vector(const uintv *found, int nth, Toward toward, int empty)
{
    floatv values[8];
    UNROLLED for (int corner = 0; corner < CORNERS; corner++) values[corner] = to_float(as_intv(found[corner] >> 8 * nth & 255));
    floatv mixed = between_corners(values, toward);
    if (MAY_LEAVE_OUT && empty) mixed *= gain_beside(empty, toward);
    return AS(Bytes64, mixed + ROUNDER);
}

VBMI_PASS void blend_bytes(const Setup *all, const Cell *own, const Blend *with, const Rows *given)
{
    /* This order puts the pixel 16 * n + k into the nth byte of lane k. */
    Bytes64 into_lanes = LISTED_BYTES(${listed(at % 4 * 16 + at // 4 for at in range(64))});
    Bytes64 lowest_bytes = LISTED_BYTES(${listed(at % 32 * 4 for at in range(64))});
    Setup setup = *all;
    Cell cell = *own;
    Rows rows = *given;
    Bytes64 tables[CORNERS][4];
    char black = (int)setup.out_low;
    UNROLLED for (int k = 0; k < 4 * CORNERS; k++) tables[k / 4][k % 4] = BYTES64_AT(with->entries[k / 4] + k % 4 * 64);
    int empty = with->empty;

    ROLLED for (int y = rows.y; y < rows.y + rows.height; y++, rows.bins += rows.bins_step, rows.fresh += rows.fresh_step) {
        Toward toward = {0.0f, TOWARD_NEXT(y, (float)y), TOWARD_NEXT(z, (float)rows.z)};
        ROLLED for (long i = 0; i < rows.width; i += 64) {
            PREFETCH(rows.bins + rows.rows_ahead * rows.bins_step + i);
            PREFETCH(rows.fresh + rows.rows_ahead * rows.fresh_step + i);
            ulong present = first_bytes(rows.width - i);
            Bytes64 bins = load_some(rows.bins + i, present);
            bins = pick_of_128(bins, bins, into_lanes);
            uintv found[CORNERS];
            UNROLLED for (int corner = 0; corner < CORNERS; corner++) found[corner] = AS(uintv, entries_at(tables[corner], bins));
#define BLENDED(nth) (toward.x = GET(float, with->toward_x + nth * LANES), blend_vector(found, nth, toward, empty))
            Bytes64 first = BLENDED(0), second = BLENDED(1), levels = pick_of_128(first, second, lowest_bytes);
            if (rows.width - i > 32) { /* the cells of a small image are narrower */
                Bytes64 third = BLENDED(2), fourth = BLENDED(3);
                levels = choose(first_bytes(32), levels, pick_of_128(third, fourth, lowest_bytes));
            }
            store_some(rows.fresh + i, levels + black, present);
        }
    }
}

/* For `width` bytes from the pixel at x on, where each pixel has so many. It goes on to the end of the last 64. */
INLINE void find_weights(Setup setup, Cell cell, Blend *with, int x, int bytes_in_pixel, long width)
{
    ROLLED for (long i = 0; i < ((width + 63) & -64); i += LANES)
        PUT(float, with->toward_x, TOWARD_NEXT(x, to_float(x + ((int)i + LANE_INDEX) / bytes_in_pixel)));
}

INLINE void blend_rows(Setup setup, Cell cell, Blend *with, Run *run, Span span, int c, const SAMPLE *levels, FRESH *fresh)
{
    if (with->x != run->x) find_weights(setup, cell, with, run->x, 1, run->width);
    with->x = run->x;
    Rows rows = {find_bins(run, span, levels), fresh, run->width, run->width, run->width, run->z, run->y, run->n / run->width, 0};
    blend_bytes(&setup, &cell, with, &rows);
}

#if defined(OWN_straight) && ALL_LEVELS
#define BLENDS_STRAIGHT
INLINE int blend_straight(Setup setup, Cell cell, Blend *with, global const uchar *image, View view, global uchar *out, View out_view)
{
    if (!has_adjacent_bytes(view) || !has_adjacent_bytes(out_view)) return 0;
    for (int x = cell.x.s0; x < cell.x.s1; x += STRIP / CHANNELS) {
        int width = MIN(cell.x.s1 - x, STRIP / CHANNELS) * CHANNELS, skipped = (x - cell.x.s0) * CHANNELS;
        find_weights(setup, cell, with, x, CHANNELS, width);
        for (int z = cell.z.s0, y = cell.y.s0; z < cell.z.s1; z++) {
            Rows rows = {STRAIGHT(image, view) + skipped, STRAIGHT(out, out_view) + skipped, view.y, out_view.y, width,
                         z, y, cell.y.s1 - y, 1 + PREFETCH_BYTES / width};
            blend_bytes(&setup, &cell, with, &rows);
        }
    }
    return 1;
}
#endif
