/* No blend: each pixel has one table. */
#if defined(OWN_straight) && BYTE_TABLES && !MIXES && !KEEPS_HUE && !(MAY_MASK && WHOLE_PIXELS)
#define BLENDS_STRAIGHT
#endif

typedef struct {
    global const float *table;
#if BYTE_TABLES
    ByteTable bytes;
    int changes_nothing; /* as when an image that fills its range is stretched */
#endif
} Blend;

INLINE int prepare_blend(Setup setup, Cell cell, global const float *tables, int plane, Span span, Blend *with)
{
    with->table = corner_table(setup, cell, tables, 0, plane);
#if BYTE_TABLES
    /* By level rather than by bin, which saves a pass. */
    intv changed = 0;
    ROLLED for (long i = 0; i < 256; i += LANES) {
        floatv entries = GATHER(floatv, with->table + ENTRIES, place_of(span, (int)i + LANE_INDEX).bin);
        intv fresh = new_level(setup, entries);
#if defined(BLENDS_STRAIGHT) && MAY_MASK
        /* Without a mask, all that `settle` does follows from a sample's level, so the table can do it. */
        if (setup.avoids_nodata) fresh = fresh == FILLER ? (intv)SUBSTITUTE : fresh;
        if (setup.has_nodata) fresh = (int)i + LANE_INDEX == NODATA ? (intv)NODATA : fresh;
#endif
        PUT(uchar, with->bytes.entries, fresh);
        changed |= to_int(GET(uchar, with->bytes.entries)) != (int)i + LANE_INDEX;
    }
    with->changes_nothing = !any(changed);
    narrow_byte_table(&with->bytes);
#endif
    return with->table[USABLE] != 0.0f;
}

#define OWN_blend_rows
INLINE void blend_rows(Setup setup, Cell cell, Blend *with, Run *run, Span span, int c, const SAMPLE *levels, FRESH *fresh)
{
#if BYTE_TABLES
    map_bytes(&with->bytes, levels, fresh, run->n);
#else
    global const float *table = with->table;
    const BIN *bins = find_bins(run, span, levels);
    if (INTERPOLATED && span.bins == 1) { /* a straight line, as of a float's stretch */
        float lower = table[ENTRIES - 1], upper = table[ENTRIES];
        FOR_EACH_VECTOR(run) PUT_NEW(inside_bin(lower, upper, GET(float, run->in->rest)));
    } else {
        FOR_EACH_VECTOR(run) PUT_NEW(look_up(table, run, bins, i));
    }
#endif
}

#ifdef BLENDS_STRAIGHT
INLINE int blend_straight(Setup setup, Cell cell, Blend *with, global const uchar *image, View view,
                          global const uchar *mask, View mask_view, global uchar *out, View out_view)
{
    if ((MAY_MASK && setup.masked) || !is_straight(cell, view) || !is_straight(cell, out_view)) return 0;
    int is_one_row = is_contiguous(cell, view) && is_contiguous(cell, out_view);
    if (with->changes_nothing) FOR_EACH_ROW(cell, is_one_row) copy_row(STRAIGHT(image, view), STRAIGHT(out, out_view), n);
    else FOR_EACH_ROW(cell, is_one_row) map_row(&with->bytes, STRAIGHT(image, view), STRAIGHT(out, out_view), n);
    return 1;
}
#endif
