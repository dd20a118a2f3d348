/* The blend between tiles, for bytes. Each corner's table stays in four registers, and 64 pixels go through them at once.
 *
 * An entry is never converted to a float. It is set into the mantissa of a power of two, the *bias*, which gives the
 * float bias + entry. A fused multiply and add weighs that and takes the weighed bias off again. Since it rounds only
 * once, it gives the very bits of entry * weight.
 */
#define OWN_blend_rows

/* The lowest byte of 2^23 counts whole numbers, and so does the second byte of 2^15. Vectors use the two in turn. */
#define BIAS(vector) ((vector) % 2 ? 0x1p15f : 0x1p23f)

/* How a vector of pixels weighs the tile on its left, and then the one on its right. */
typedef struct { floatv weights[2], weighed_biases[2]; } Across;

typedef struct {
    uchar entries[CORNERS][256] BUFFER;
    Across across[RUN / LANES] BUFFER;
    int x, empty; /* the run that `across` is for; see empty_corners */
    float lag, inverse_height, tile_row; /* of the tile above the cell */
    char black;                     /* the level that an entry of 0 stands for */
} Blend;

/* For rows that are blended where they lie: which of their bytes stay as they are, and which level the others avoid. */
typedef struct {
    int is_wanted, has_nodata, avoids_nodata;
    char nodata, filler, substitute;
    const uchar *mask;
    long mask_step;
} Settling;

/* Some rows of up to RUN bins, and where their new levels go. The steps lead from one row to the next. */
typedef struct {
    const uchar *bins;
    uchar *fresh;
    long bins_step, fresh_step, width;
    int y, height, rows_ahead;
    float toward_z;
    Settling settling;
} Rows;

/* Two vectors of numbers from 0 to 255, rounded to bytes. They fill both halves of the result. */
VBMI_STEP Bytes64 rounded_to_bytes(floatv first, floatv second)
{
    return pick_of_128(AS(Bytes64, first + ROUNDER), AS(Bytes64, second + ROUNDER), LISTED_BYTES(${listed(at % 32 * 4 for at in range(64))}));
}

/* read_byte_entries for a table that has all 256. */
VBMI_PASS void read_all_entries(const float *table, uchar *entries)
{
#define TWO_VECTORS(i) rounded_to_bytes(LOAD(private, float, LANES, table + i), LOAD(private, float, LANES, table + i + LANES))
    UNROLLED for (int i = 0; i < 256; i += 64) BYTES64_AT(entries + i) = choose(first_bytes(32), TWO_VECTORS(i), TWO_VECTORS(i + 32));
}

INLINE int prepare_blend(Setup setup, Cell cell, global const float *tables, int plane, Span span, Blend *with)
{
    UNROLLED for (int corner = 0; corner < CORNERS; corner++) {
        global const float *table = corner_table(setup, cell, tables, corner, plane);
        if (setup.bins == 256) read_all_entries((const float *)(size_t)(table + ENTRIES), with->entries[corner]);
        else read_byte_entries(setup, table, with->entries[corner]);
    }
    with->x = -1, with->black = (int)setup.out_low;
    with->lag = setup.y.lag, with->inverse_height = setup.y.inverse_step, with->tile_row = cell.y.s2;
    with->empty = empty_corners(setup, cell, tables, plane);
    return with->empty != ALL_EMPTY;
}

/* Fills `across`, in whole pairs of vectors, for `width` bytes that begin at the byte `first` of a cell's row. */
INLINE void find_weights(Setup setup, Cell cell, Blend *with, int first, int width, int bytes_in_pixel)
{
    ROLLED for (int pair = 0; pair * LANES < width; pair += 2)
        UNROLLED for (int vector = 0; vector < 2; vector++) {
            intv x = cell.x.s0 + (first + (pair + vector) * LANES + LANE_INDEX) / bytes_in_pixel;
            floatv right = TOWARD_NEXT(x, to_float(x)), left = 1.0f - right;
            Across across = {{left, right}, {left * -BIAS(vector), right * -BIAS(vector)}};
            with->across[pair + vector] = across;
        }
}

/* Blends one of the four vectors that make up 64 pixels. The nth vector has its entries in the nth byte of each lane. */
VBMI_STEP floatv blend_vector(const uintv *found, int vector, Across across, Toward toward, int empty)
{
    floatv sides[4] = {0.0f, 0.0f, 0.0f, 0.0f}; /* each between a left and a right corner */
    UNROLLED for (int corner = 0; corner < CORNERS; corner++) {
        uintv two_bytes = vector < 2 ? found[corner] : found[corner] >> 16;
        uintv entries = two_bytes & (vector % 2 ? 0xff00 : 0x00ff);
        floatv biased = as_floatv(entries | as_uint(BIAS(vector)));
        floatv weighed = fused(biased, across.weights[corner % 2], across.weighed_biases[corner % 2]);
        sides[corner / 2] = corner % 2 ? sides[corner / 2] + weighed : weighed;
    }
    floatv mixed = between(sides[0], sides[1], toward.y);
    if (TILED_AXES == 3) mixed = between(mixed, between(sides[2], sides[3], toward.y), toward.z);
    toward.x = across.weights[1];
    return MAY_MASK && empty ? mixed * gain_beside(empty, toward) : mixed;
}

/* Looks 64 bins up in each corner's table. The first byte of each lane is for the first 16 pixels, and so on. */
VBMI_STEP void look_up_bins(const Bytes64 *tables, Bytes64 bins, uintv *found)
{
    bins = pick_of_128(bins, bins, LISTED_BYTES(${listed(at % 4 * 16 + at // 4 for at in range(64))}));
    UNROLLED for (int corner = 0; corner < CORNERS; corner++) found[corner] = AS(uintv, entries_at(tables + 4 * corner, bins));
}

/* The new levels of the first or the last 32 of the pixels that were looked up. */
VBMI_STEP Bytes64 blend_half(const Blend *with, int empty, const uintv *found, int last, const Across *across, Toward toward)
{
    floatv first = blend_vector(found, 2 * last, across[0], toward, empty);
    return rounded_to_bytes(first, blend_vector(found, 2 * last + 1, across[1], toward, empty)) + with->black;
}

/* The same as `settle`, for the bytes at i of a row. */
VBMI_STEP Bytes64 settled(Settling settling, long i, ulong present, Bytes64 old, Bytes64 fresh)
{
    ulong counted = settling.mask ? nonzero_bytes(load_some(settling.mask + i, present)) : present;
    if (settling.has_nodata) counted &= nonzero_bytes(old ^ settling.nodata);
    if (settling.avoids_nodata) fresh = choose(nonzero_bytes(fresh ^ settling.filler), fresh, AS(Bytes64, (uint16)((uchar)settling.substitute * 0x01010101u)));
    return choose(counted, fresh, old);
}

VBMI_STEP void blend_all(const Blend *restrict with, int empty, Rows rows)
{
    Bytes64 tables[4 * CORNERS];
    UNROLLED for (int k = 0; k < 4 * CORNERS; k++) tables[k] = BYTES64_AT(with->entries[0] + 64 * k);
    uintv found[CORNERS];
    int y = rows.y, end = rows.y + rows.height, settles = MAY_MASK && rows.settling.is_wanted;
#define TOWARD(y) (Toward){0.0f, PAST_CENTRE(with->inverse_height, with->tile_row, (float)(y) - with->lag), rows.toward_z}

    /* Two narrow rows, as of a small image's cell, share a register. */
    ROLLED for (; rows.width <= 32 && !settles && y + 2 <= end; y += 2, rows.bins += 2 * rows.bins_step, rows.fresh += 2 * rows.fresh_step) {
        ulong present = first_bytes(rows.width);
        UNROLLED for (int ahead = 0; ahead < 2; ahead++) {
            PREFETCH(rows.bins + (rows.rows_ahead + ahead) * rows.bins_step);
            PREFETCH(rows.fresh + (rows.rows_ahead + ahead) * rows.fresh_step);
        }
        look_up_bins(tables, load_two_rows(rows.bins, rows.bins_step, present), found);
        store_some(rows.fresh, blend_half(with, empty, found, 0, with->across, TOWARD(y)), present);
        store_some(rows.fresh + rows.fresh_step, blend_half(with, empty, found, 1, with->across, TOWARD(y + 1)), present);
    }
    ROLLED for (; y < end; y++, rows.bins += rows.bins_step, rows.fresh += rows.fresh_step, rows.settling.mask += rows.settling.mask_step) {
        const Across *across = with->across;
        const uchar *later_bins = rows.bins + rows.rows_ahead * rows.bins_step, *later_fresh = rows.fresh + rows.rows_ahead * rows.fresh_step;
        const uchar *later_mask = rows.settling.mask + rows.rows_ahead * rows.settling.mask_step;
#define FETCH_AHEAD(i) { PREFETCH(later_bins + (i)), PREFETCH(later_fresh + (i)); if (settles && later_mask) PREFETCH(later_mask + (i)); }
        FETCH_AHEAD(rows.width - 1) /* a row may end in one more cache line */
        ROLLED for (long i = 0; i < rows.width; i += 64, across += 4) {
            FETCH_AHEAD(i)
            ulong present = first_bytes(rows.width - i);
            Bytes64 bins = load_some(rows.bins + i, present);
            look_up_bins(tables, bins, found);
            Bytes64 levels = blend_half(with, empty, found, 0, across, TOWARD(y));
            if (rows.width - i > 32) levels = choose(first_bytes(32), levels, blend_half(with, empty, found, 1, across + 2, TOWARD(y)));
            if (settles) levels = settled(rows.settling, i, present, bins, levels);
            store_some(rows.fresh + i, levels, present);
        }
    }
}

VBMI_PASS void blend_bytes(const Blend *restrict with, const Rows *rows)
{
    /* Few cells lie beside an empty tile, and making up for one takes registers, so the others get a loop without that. */
    if (MAY_MASK && with->empty) blend_all(with, with->empty, *rows);
    else blend_all(with, 0, *rows);
}

INLINE void blend_rows(Setup setup, Cell cell, Blend *with, Run *run, Span span, int c, const SAMPLE *levels, FRESH *fresh)
{
    if (with->x != run->x) find_weights(setup, cell, with, run->x - cell.x.s0, run->width, 1);
    with->x = run->x;
    Rows rows = {find_bins(run, span, levels), fresh, run->width, run->width, run->width,
                 run->y, run->n / run->width, 0, TOWARD_NEXT(z, (float)run->z)};
    blend_bytes(with, &rows);
}

#if defined(OWN_straight) && ALL_LEVELS
#define BLENDS_STRAIGHT
INLINE int blend_straight(Setup setup, Cell cell, Blend *with, global const uchar *image, View view,
                          global const uchar *mask, View mask_view, global uchar *out, View out_view)
{
    if (!is_dense(view) || !is_dense(out_view)) return 0;
    if (MAY_MASK && (WHOLE_PIXELS || (setup.masked && !has_byte_for_each(mask_view)))) return 0;
    for (int first = 0, end = (cell.x.s1 - cell.x.s0) * CHANNELS; first < end; first += RUN) {
        int width = MIN(end - first, RUN);
        find_weights(setup, cell, with, first, width, CHANNELS);
        for (int z = cell.z.s0, y = cell.y.s0; z < cell.z.s1; z++) {
            Settling settling = {1, setup.has_nodata, setup.avoids_nodata, NODATA, FILLER, SUBSTITUTE};
            if (MAY_MASK && setup.masked) settling.mask = STRAIGHT(mask, mask_view) + first, settling.mask_step = mask_view.y;
            Rows rows = {STRAIGHT(image, view) + first, STRAIGHT(out, out_view) + first, view.y, out_view.y, width,
                         y, cell.y.s1 - y, 1 + PREFETCH_BYTES / width, TOWARD_NEXT(z, (float)z), settling};
            blend_bytes(with, &rows);
        }
    }
    return 1;
}
#endif
