/* Looks a level up in all the tables around a cell. Where it can, it first sets them side by side, so that one
 * fetch serves every corner. */
#define LOOK_UP_CORNERS \
    INLINE void look_up_corners(Job job, Corners corners, SHARED const Scratch *scratch, int plane, Place place, floatv *values)
#define PREPARE_CORNERS INLINE Corners prepare_corners(Job job, Cell cell, global const float *tables, SHARED Scratch *scratch)

#if ${int(packs_corners)}
/* Four 8-bit entries share a word. */
typedef struct { uint packed[PLANES][256]; } Scratch;

PREPARE_CORNERS
{
    for (int plane = 0; plane < PLANES; plane++) {
% for corner in range(4):
        global const float *entries${corner} = corner_table(job, cell, tables, ${corner}, plane) + ENTRIES;
% endfor
        for (int bin = WORKER; bin < job.bins; bin += WORKERS)
            scratch->packed[plane][bin] = ${" | ".join(f"(uint)(int)entries{corner}[bin] << {8 * corner}" for corner in range(4))};
    }
    return corners_of(job, cell, tables, 0);
}

LOOK_UP_CORNERS
{
    SHARED const uint *packed = scratch->packed[plane];
% if bins_in_memory:
    /* Indices that need not be taken out of a vector make single loads faster than a gather. */
    uintv four;
    if (place.in_memory) four = (uintv)(${", ".join(f"packed[place.in_memory[{i}]]" for i in range(lanes))});
    else four = GATHER(uintv, packed, place.bin);
% else:
    uintv four = GATHER(uintv, packed, place.bin);
% endif
    #pragma unroll
    for (int corner = 0; corner < 4; corner++) values[corner] = to_float(as_intv((four >> (8 * corner)) & 255));
}

#elif ${int(pairs_corners)} && defined(HAVE_AVX2)
/* A float4 holds the upper edge and the rise of a bin in two corners. Each pixel loads its own, and a transpose
 * turns those into vectors. */
typedef struct { float4 pairs[PLANES][CORNERS / 2][256]; } Scratch;

PREPARE_CORNERS
{
    Corners corners = corners_of(job, cell, tables, 0);
    for (int plane = 0; plane < PLANES; plane++)
        for (int pair = 0; pair < CORNERS / 2; pair++) {
            global const float *left = corners.at[2 * pair] + plane * ROW + ENTRIES;
            global const float *right = corners.at[2 * pair + 1] + plane * ROW + ENTRIES;
            for (int bin = 0; bin < job.bins; bin++)
                scratch->pairs[plane][pair][bin] = (float4)(left[bin], left[bin] - left[bin - 1], right[bin], right[bin] - right[bin - 1]);
        }
    return corners;
}

#define MINGLE(a, b, i, j, k, l) __builtin_shufflevector(a, b, i, j, k, l, i + 4, j + 4, k + 4, l + 4)

INLINE float16 look_up_pair(const float4 *pairs, uint8 bin, float8 rest)
{
% for i in range(4):
    float8 row${i} = (float8)(pairs[bin.s${i}], pairs[bin.s${i + 4}]);
% endfor
    float8 left01 = MINGLE(row0, row1, 0, 8, 1, 9), right01 = MINGLE(row0, row1, 2, 10, 3, 11);
    float8 left23 = MINGLE(row2, row3, 0, 8, 1, 9), right23 = MINGLE(row2, row3, 2, 10, 3, 11);
    return (float16)(MINGLE(left01, left23, 0, 1, 8, 9) - MINGLE(left01, left23, 2, 3, 10, 11) * rest,
                     MINGLE(right01, right23, 0, 1, 8, 9) - MINGLE(right01, right23, 2, 3, 10, 11) * rest);
}

LOOK_UP_CORNERS
{
    #pragma unroll
    for (int pair = 0; pair < CORNERS / 2; pair++) {
        float16 low = look_up_pair(scratch->pairs[plane][pair], as_uint8(place.bin.lo), place.rest.lo);
        float16 high = look_up_pair(scratch->pairs[plane][pair], as_uint8(place.bin.hi), place.rest.hi);
        values[2 * pair] = (float16)(low.lo, high.lo);
        values[2 * pair + 1] = (float16)(low.hi, high.hi);
    }
}

#else
typedef struct { float stage[STAGE]; } Scratch;

PREPARE_CORNERS { return corners_of(job, cell, tables, scratch->stage); }

LOOK_UP_CORNERS
{
    #pragma unroll
    for (int corner = 0; corner < CORNERS; corner++) values[corner] = look_up(corners.at[corner] + plane * ROW, place);
}
#endif
