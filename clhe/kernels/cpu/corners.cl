/* The tables around a cell. Small ones are set side by side, so that one fetch serves several corners.
 * look_up_corners gives the values of every corner for the vector at i.
 */
#if BYTE_TABLES && TILED_AXES == 2
/* Four 8-bit entries share a word. */
typedef struct { uint packed[256] BUFFER; } Corners;

INLINE void prepare_corners(Setup setup, Cell cell, global const float *tables, int plane, Corners *corners)
{
    global const float *entries[4];
    UNROLLED for (int corner = 0; corner < 4; corner++) entries[corner] = corner_table(setup, cell, tables, corner, plane) + ENTRIES;
    long i = 0;
    ROLLED for (; i + LANES <= setup.bins; i += LANES) {
        intv four = 0;
        UNROLLED for (int corner = 0; corner < 4; corner++) four |= to_int(LOAD(global, float, LANES, entries[corner] + i)) << (8 * corner);
        PUT(uint, corners->packed, four);
    }
    ROLLED for (; i < 256; i++) {
        corners->packed[i] = 0;
        UNROLLED for (int corner = 0; corner < 4; corner++) corners->packed[i] |= i < setup.bins ? (uint)entries[corner][i] << (8 * corner) : 0;
    }
}

INLINE void look_up_corners(const Corners *corners, const Run *run, const BIN *bins, long i, floatv *values)
{
    uintv four = look_up_words(corners->packed, bins + i);
    UNROLLED for (int corner = 0; corner < 4; corner++) values[corner] = to_float(as_intv((four >> (8 * corner)) & 255));
}

#elif BINS <= 256 && defined(HAVE_AVX2)
<%include file="x86/corners.cl"/>

#else
typedef struct { global const float *tables[CORNERS]; } Corners;

INLINE void prepare_corners(Setup setup, Cell cell, global const float *tables, int plane, Corners *corners)
{
    for (int corner = 0; corner < CORNERS; corner++) corners->tables[corner] = corner_table(setup, cell, tables, corner, plane);
}

INLINE void look_up_corners(const Corners *corners, const Run *run, const BIN *bins, long i, floatv *values)
{
    UNROLLED for (int corner = 0; corner < CORNERS; corner++) values[corner] = look_up(corners->tables[corner], run, bins, i);
}
#endif
