/* Blends linearly between the tiles whose centres surround a cell. */
#if BYTE_TABLES && !CURVED && defined(HAVE_VBMI2)
<%include file="x86/vbmi_blend.cl"/>
#else
<%include file="corners.cl"/>

/* Where all corners have the same table, as when an exposure needs only its global curve, there is nothing to blend. */
#if BYTE_TABLES && TILED_AXES == 2 && ALL_LEVELS && !CURVED
#define MAY_BE_ALIKE
INLINE int are_alike(const Corners *corners, ByteTable *shared)
{
    intv differ = 0;
    ROLLED for (long i = 0; i < 256; i += LANES) {
        uintv four = GET(uint, corners->packed);
        differ |= as_intv((four ^ four >> 8) << 8);
        PUT(uchar, shared->entries, four);
    }
    return !has_any_lane(differ != 0);
}
#endif

typedef struct {
    Corners corners;
#ifdef MOST_LISTED_LEVELS
    LevelCorners listed;
    Span span;
    int is_listed;
#endif
#ifdef MAY_BE_ALIKE
    ByteTable shared;
    int are_alike;
#endif
    float toward_x[RUN] BUFFER;
    int x, empty; /* the run that toward_x is for; see empty_corners */
} Blend;

INLINE int prepare_blend(Setup setup, Cell cell, global const float *tables, int plane, Span span, Blend *with)
{
    prepare_corners(setup, cell, tables, plane, &with->corners);
#ifdef MOST_LISTED_LEVELS
    int levels = span.high - span.low + 1, pixels = (cell.x.s1 - cell.x.s0) * (cell.y.s1 - cell.y.s0) * (cell.z.s1 - cell.z.s0);
    with->span = span, with->is_listed = levels <= MOST_LISTED_LEVELS && 2 * levels <= pixels;
    if (with->is_listed) list_levels(&with->corners, span, &with->listed);
#endif
    with->x = -1;
    with->empty = empty_corners(setup, cell, tables, plane);
#ifdef MAY_BE_ALIKE
    with->are_alike = !with->empty && setup.out_low == 0.0f && are_alike(&with->corners, &with->shared);
    if (with->are_alike) finish_byte_table(&with->shared);
#endif
    return with->empty != ALL_EMPTY;
}

INLINE void blend(Setup setup, Cell cell, Blend *with, Run *run, Span span, int c, const SAMPLE *levels, FRESH *fresh)
{
    if (with->x != run->x) {
        with->x = run->x;
        FOR_EACH_VECTOR(run) PUT(float, with->toward_x, TOWARD_NEXT(x, to_float(run->x + (int)i + LANE_INDEX)));
    }
    Toward toward = {0.0f, TOWARD_NEXT(y, (float)run->y), TOWARD_NEXT(z, (float)run->z)};
    int empty = with->empty;
#define BLEND_EACH_VECTOR(look_up) FOR_EACH_VECTOR(run) { \
        floatv values[8]; \
        look_up; \
        toward.x = GET(float, with->toward_x); \
        floatv mixed = between_corners(values, toward); \
        if (MAY_MASK && empty) mixed = ROUNDED(mixed * gain_beside(empty, toward)); \
        PUT_NEW(mixed); \
    }
#ifdef MOST_LISTED_LEVELS
    if (with->is_listed) {
        ushort starts[RUN] BUFFER;
        FOR_EACH_VECTOR(run) PUT(ushort, starts, short_offsets(span, GET(SAMPLE, levels)) * (ushort)sizeof(int4));
        BLEND_EACH_VECTOR(look_up_listed(&with->listed, starts + i, values));
        return;
    }
#endif
    const BIN *bins = find_bins(run, span, levels);
    BLEND_EACH_VECTOR(look_up_corners(&with->corners, run, bins, i, values));
}

#if defined(MOST_LISTED_LEVELS) && CHANNELS == 1 && !MAY_MASK && !CURVED && !WIDENS
#define BLENDS_STRAIGHT
INLINE int blend_straight(Setup setup, Cell cell, Blend *with, global const SAMPLE *image, View view,
                          global const uchar *mask, View mask_view, global OUT *out, View out_view)
{
    long n = cell.x.s1 - cell.x.s0, rows_ahead = 1 + PREFETCH_BYTES / SAMPLE_SIZE / n;
    if (!with->is_listed || !is_dense(view) || !is_dense(out_view) || n < LANES || n > RUN) return 0;
    ushort starts[RUN] BUFFER;
    Span span = with->span;
    FOR_EACH_PIECE(n, LANES) PUT(float, with->toward_x, TOWARD_NEXT(x, to_float(cell.x.s0 + (int)i + LANE_INDEX)));
    FOR_EACH_ROW(cell, 0) {
        global const SAMPLE *from = image + offset_of(view, cell.image, z, y, cell.x.s0);
        global OUT *to = out + offset_of(out_view, cell.image, z, y, cell.x.s0);
        Toward toward = {0.0f, TOWARD_NEXT(y, (float)y), 0.0f};
        FOR_EACH_PIECE(n, LANES) PUT(ushort, starts, short_offsets(span, samples_at(setup, from + i)) * (ushort)sizeof(int4));
        FOR_EACH_PIECE(n, LANES) {
            PREFETCH(from + rows_ahead * view.y + i), PREFETCH(to + rows_ahead * out_view.y + i);
            floatv values[8];
            look_up_listed(&with->listed, starts + i, values);
            toward.x = GET(float, with->toward_x);
            STORE(global, OUT, LANES, to + i, CONVERT(OUT, output(setup, between_corners(values, toward))));
        }
    }
    return 1;
}
#endif

#ifdef MAY_BE_ALIKE
#define OWN_blend_rows
INLINE void blend_rows(Setup setup, Cell cell, Blend *with, Run *run, Span span, int c, const SAMPLE *levels, FRESH *fresh)
{
    if (with->are_alike) map_bytes(&with->shared, levels, fresh, run->n);
    else FOR_EACH_ROW_OF(run) blend(setup, cell, with, &row, span, c, levels + row.at, fresh + row.at);
}
#endif
#endif
