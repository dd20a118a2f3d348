/* Blends linearly between the tiles whose centres surround a cell. */
#if BYTE_TABLES && !CURVED && defined(HAVE_VBMI2)
<%include file="x86/vbmi_blend.cl"/>
#else
<%include file="corners.cl"/>

typedef struct {
    Corners corners;
#ifdef MOST_LISTED_LEVELS
    LevelCorners listed;
    int is_listed;
#endif
    float toward_x[RUN] BUFFER;
    int x, empty; /* the run that toward_x is for; see empty_corners */
} Blend;

INLINE int prepare_blend(Setup setup, Cell cell, global const float *tables, int plane, Span span, Blend *with)
{
    prepare_corners(setup, cell, tables, plane, &with->corners);
#ifdef MOST_LISTED_LEVELS
    int levels = span.high - span.low + 1, pixels = (cell.x.s1 - cell.x.s0) * (cell.y.s1 - cell.y.s0) * (cell.z.s1 - cell.z.s0);
    with->is_listed = levels <= MOST_LISTED_LEVELS && 2 * levels <= pixels;
    if (with->is_listed) list_levels(&with->corners, span, &with->listed);
#endif
    with->x = -1;
    with->empty = empty_corners(setup, cell, tables, plane);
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
        ushort offsets[RUN] BUFFER;
        FOR_EACH_VECTOR(run) PUT(ushort, offsets, short_offsets(span, GET(SAMPLE, levels)));
        BLEND_EACH_VECTOR(look_up_listed(&with->listed, offsets + i, values));
        return;
    }
#endif
    const BIN *bins = find_bins(run, span, levels);
    BLEND_EACH_VECTOR(look_up_corners(&with->corners, run, bins, i, values));
}
#endif
