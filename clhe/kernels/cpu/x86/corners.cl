/* The edges of a bin in several corners share 16 bytes: as floats for two corners, or as 16-bit numbers for four.
 * Each pixel loads its own, and a transpose turns those into vectors. */
#define OWN_look_up_corners
#define SHARING (REAL_TABLES ? 2 : 4)
typedef struct { int4 edges[CORNERS / SHARING][256]; } Corners;

INLINE void prepare_corners(Setup setup, Cell cell, global const float *tables, int plane, Corners *corners)
{
    ROLLED for (int set = 0; set < CORNERS / SHARING; set++) {
        global const float *restrict upper[SHARING];
        UNROLLED for (int k = 0; k < SHARING; k++) upper[k] = corner_table(setup, cell, tables, set * SHARING + k, plane) + ENTRIES;
        int *restrict to = (int *)corners->edges[set];
        _Pragma("clang loop vectorize(assume_safety) vectorize_width(4) interleave(disable)") for (long bin = 0, bins = setup.bins; bin < bins; bin++)
            UNROLLED for (int k = 0; k < SHARING; k++) {
                float edge = upper[k][bin], rise = edge - upper[k][bin - 1];
                if (REAL_TABLES) to[4 * bin + 2 * k] = as_int(edge), to[4 * bin + 2 * k + 1] = as_int(rise);
                else to[4 * bin + k] = (uint)(int)rise << 16 | (int)edge;
            }
    }
}

/* Within each four lanes, those named of `a` and of `b`, whose own start at 16. */
#define MINGLE(a, b, i, j, k, l) \
    __builtin_shufflevector(a, b, i, j, k, l, i + 4, j + 4, k + 4, l + 4, i + 8, j + 8, k + 8, l + 8, i + 12, j + 12, k + 12, l + 12)
#define JOIN4(a, b) __builtin_shufflevector(a, b, ${each("#", 8)})
#define JOIN8(a, b) __builtin_shufflevector(a, b, ${each("#", 16)})

#define FOUR_WORDS_AT(of_lane, words) { \
    intv row[4]; \
    UNROLLED for (int k = 0; k < 4; k++) \
        row[k] = JOIN8(JOIN4(of_lane(k), of_lane(k + 4)), JOIN4(of_lane(k + 8), of_lane(k + 12))); \
    intv low01 = MINGLE(row[0], row[1], 0, 16, 1, 17), high01 = MINGLE(row[0], row[1], 2, 18, 3, 19); \
    intv low23 = MINGLE(row[2], row[3], 0, 16, 1, 17), high23 = MINGLE(row[2], row[3], 2, 18, 3, 19); \
    words[0] = MINGLE(low01, low23, 0, 1, 16, 17), words[1] = MINGLE(low01, low23, 2, 3, 18, 19); \
    words[2] = MINGLE(high01, high23, 0, 1, 16, 17), words[3] = MINGLE(high01, high23, 2, 3, 18, 19); \
}

INLINE void look_up_corners(const Corners *corners, const Run *run, const BIN *bins, long i, floatv *values)
{
    floatv rest = INTERPOLATED ? GET(float, run->in->rest) : 0.0f;
    UNROLLED for (int set = 0; set < CORNERS / SHARING; set++, values += SHARING) {
        intv words[4];
#define EDGES_OF(lane) corners->edges[set][bins[i + lane]]
        FOUR_WORDS_AT(EDGES_OF, words);
        UNROLLED for (int k = 0; k < SHARING; k++)
            values[k] = REAL_TABLES ? as_floatv(words[2 * k % 4]) - ROUNDED(as_floatv(words[(2 * k + 1) % 4]) * rest)
                                    : to_float(words[k] & 0xffff) - ROUNDED(to_float(as_intv(as_uintv(words[k]) >> 16)) * rest);
    }
}

/* An image of 12 bits has fewer levels than most cells have pixels, so the corners' values are better found for each level. */
#if INTERPOLATED && !CONTINUOUS && TILED_AXES == 2 && PLANES == 1
#define MOST_LISTED_LEVELS 4096
typedef struct { int4 values[MOST_LISTED_LEVELS]; } LevelCorners;

INLINE void list_levels(const Corners *corners, Span span, LevelCorners *listed)
{
    float4 edges[256][2];
    ROLLED for (int bin = 0; bin < span.bins; bin++) {
        int4 a = corners->edges[0][bin], b = corners->edges[CORNERS / SHARING - 1][bin];
        edges[bin][0] = REAL_TABLES ? as_float4((int4)(a.even, b.even)) : __builtin_convertvector(a & 0xffff, float4);
        edges[bin][1] = REAL_TABLES ? as_float4((int4)(a.odd, b.odd)) : __builtin_convertvector(as_int4(as_uint4(a) >> 16), float4);
    }
    ROLLED for (int first = 0, levels = span.high - span.low + 1; first < levels; first += RUN) {
        int starts[RUN] BUFFER, n = MIN(levels - first, RUN);
        float rests[RUN] BUFFER;
        ROLLED for (long i = 0; i < n; i += LANES) {
            Place place = place_of(span, span.low + first + (int)i + LANE_INDEX);
            PUT(int, starts, place.bin * (int)sizeof(edges[0])), PUT(float, rests, place.rest);
        }
        ROLLED for (long i = 0; i < n; i += 4) UNROLLED for (int k = 0; k < 4; k++) {
            const float4 *own = (const float4 *)((const char *)edges + starts[i + k]);
            listed->values[first + i + k] = as_int4(own[0] - ROUNDED(own[1] * rests[i + k]));
        }
    }
}

/* `starts` count bytes, which saves a shift for each pixel. */
INLINE void look_up_listed(const LevelCorners *listed, const ushort *starts, floatv *values)
{
    intv words[4];
#define VALUES_OF(lane) *(const int4 *)((const char *)listed->values + starts[lane])
    FOUR_WORDS_AT(VALUES_OF, words);
    UNROLLED for (int k = 0; k < 4; k++) values[k] = as_floatv(words[k]);
}
#endif
