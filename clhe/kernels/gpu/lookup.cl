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
/* A byte as a float has no bits in its lower half, so two entries share a word, and all four take one load. Converting
 * packed bytes instead would take four times as long as any other arithmetic. */
typedef struct { uint2 packed[PLANES][256]; } Staged;

INLINE void stage_corners(CORNER_ARGUMENTS)
{
    for (int bin = WORKER; bin < setup.bins; bin += WORKERS) {
        uint bits[4];
        UNROLLED for (int corner = 0; corner < 4; corner++) bits[corner] = as_uint(corner_table(setup, cell, tables, corner, plane)[ENTRIES + bin]);
        staged->packed[plane][bin] = (uint2)(bits[0] | bits[1] >> 16, bits[2] | bits[3] >> 16);
    }
}

INLINE floatv look_up_corner(CORNER_ARGUMENTS, int corner, Place place)
{
    uint2 four[LANES] = {${each("staged->packed[plane][(uint)place.bin.s@]", lanes)}};
    uintv pairs = (uintv)(${each("corner < 2 ? four[#].s0 : four[#].s1", lanes)});
    return as_floatv(corner % 2 ? pairs << 16 : pairs & 0xffff0000);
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
