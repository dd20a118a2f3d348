/* Looks levels up in the tables at the corners of a cell: one, or two along each tiled axis. */
#if INTERPOLATED
#define LOOK_UP(table, place) \
    inside_bin(GATHER(floatv, (table) + ENTRIES - 1, place.bin), GATHER(floatv, (table) + ENTRIES, place.bin), place.rest)
#else
#define LOOK_UP(table, place) GATHER(floatv, (table) + ENTRIES, place.bin)
#endif

/* The same one lane at a time, where there are no registers for an address in global memory for each. */
INLINE floatv look_up(global const float *table, Place place)
{
    floatv lower = 0.0f, upper = 0.0f;
    ROLLED for (int lane = 0; lane < LANES; lane++) {
        if (INTERPOLATED) PUSH(floatv, lower, table[ENTRIES - 1 + place.bin.s0]);
        PUSH(floatv, upper, table[ENTRIES + place.bin.s0]);
        PUSH(intv, place.bin, 0);
    }
    return INTERPOLATED ? inside_bin(lower, upper, place.rest) : upper;
}

#define CORNER_ARGUMENTS Setup setup, Cell cell, global const float *tables, local Staged *staged, int plane

#if BYTE_TABLES && TILED_AXES == 2
/* Four 8-bit entries share a word of local memory. */
typedef struct { uint packed[PLANES][256]; } Staged;

INLINE void stage_corners(CORNER_ARGUMENTS)
{
    for (int bin = WORKER; bin < setup.bins; bin += WORKERS) {
        uint four = 0;
        UNROLLED for (int corner = 0; corner < 4; corner++)
            four |= (uint)corner_table(setup, cell, tables, corner, plane)[ENTRIES + bin] << (8 * corner);
        staged->packed[plane][bin] = four;
    }
}

INLINE floatv look_up_corner(CORNER_ARGUMENTS, int corner, Place place)
{
    return to_float((GATHER(uintv, staged->packed[plane], place.bin) >> (8 * corner)) & 255);
}
#elif STAGED
/* Small tables are copied to local memory. */
typedef struct { float tables[PLANES][CORNERS][256 + ENTRIES]; } Staged;

INLINE void stage_corners(CORNER_ARGUMENTS)
{
    ROLLED for (int corner = 0; corner < CORNERS; corner++) {
        global const float *table = corner_table(setup, cell, tables, corner, plane);
        for (int i = WORKER; i < TABLE_ROW; i += WORKERS) staged->tables[plane][corner][i] = table[i];
    }
}

INLINE floatv look_up_corner(CORNER_ARGUMENTS, int corner, Place place) { return LOOK_UP(staged->tables[plane][corner], place); }
#else
typedef struct { int unused; } Staged;

INLINE void stage_corners(CORNER_ARGUMENTS) {}

INLINE floatv look_up_corner(CORNER_ARGUMENTS, int corner, Place place)
{
    global const float *table = corner_table(setup, cell, tables, corner, plane);
    return LOOK_UP(table, place);
}
#endif
