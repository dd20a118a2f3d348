/* The edges of a bin in several corners share 16 bytes: as floats for two corners, or as 16-bit numbers for four.
 * Each pixel loads its own, and a transpose turns those into vectors. */
#define OWN_look_up_corners
#define SHARING (REAL_TABLES ? 2 : 4)
typedef struct { int4 edges[CORNERS / SHARING][256]; } Corners;

INLINE void prepare_corners(Setup setup, Cell cell, global const float *tables, int plane, Corners *corners)
{
    ROLLED for (int corner = 0; corner < CORNERS; corner++) {
        global const float *upper = corner_table(setup, cell, tables, corner, plane) + ENTRIES;
        int *to = (int *)corners->edges[corner / SHARING] + corner % SHARING * (4 / SHARING);
        ROLLED for (int bin = 0; bin < setup.bins; bin++, to += 4) {
            float rise = upper[bin] - upper[bin - 1];
            if (REAL_TABLES) to[0] = as_int(upper[bin]), to[1] = as_int(rise);
            else to[0] = (uint)(int)rise << 16 | (int)upper[bin];
        }
    }
}

/* Within each four lanes, those named of `a` and of `b`, whose own start at 16. */
#define MINGLE(a, b, i, j, k, l) \
    __builtin_shufflevector(a, b, i, j, k, l, i + 4, j + 4, k + 4, l + 4, i + 8, j + 8, k + 8, l + 8, i + 12, j + 12, k + 12, l + 12)
#define JOIN4(a, b) __builtin_shufflevector(a, b, ${each("#", 8)})
#define JOIN8(a, b) __builtin_shufflevector(a, b, ${each("#", 16)})

INLINE void look_up_corners(const Corners *corners, const Run *run, const BIN *bins, long i, floatv *values)
{
    floatv rest = INTERPOLATED ? GET(float, run->in->rest) : 0.0f;
    intv rows[CORNERS / SHARING][4];
    bins += i;
    UNROLLED for (int k = 0; k < 4; k++)
        UNROLLED for (int set = 0; set < CORNERS / SHARING; set++) {
            const int4 *at = corners->edges[set];
            rows[set][k] = JOIN8(JOIN4(at[bins[k]], at[bins[k + 4]]), JOIN4(at[bins[k + 8]], at[bins[k + 12]]));
        }
    UNROLLED for (int set = 0; set < CORNERS / SHARING; set++, values += SHARING) {
        intv *row = rows[set];
        intv low01 = MINGLE(row[0], row[1], 0, 16, 1, 17), high01 = MINGLE(row[0], row[1], 2, 18, 3, 19);
        intv low23 = MINGLE(row[2], row[3], 0, 16, 1, 17), high23 = MINGLE(row[2], row[3], 2, 18, 3, 19);
        intv words[4] = {MINGLE(low01, low23, 0, 1, 16, 17), MINGLE(low01, low23, 2, 3, 18, 19),
                         MINGLE(high01, high23, 0, 1, 16, 17), MINGLE(high01, high23, 2, 3, 18, 19)};
        UNROLLED for (int k = 0; k < SHARING; k++)
            values[k] = REAL_TABLES ? as_floatv(words[2 * k % 4]) - ROUNDED(as_floatv(words[(2 * k + 1) % 4]) * rest)
                                    : to_float(words[k] & 0xffff) - ROUNDED(to_float(as_intv(as_uintv(words[k]) >> 16)) * rest);
    }
}
