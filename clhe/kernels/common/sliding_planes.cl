/* Sliding CLAHE takes three kernels, with stacks of planes between them.
 *
 * `write_bins` writes, for each slice, the bins of the levels that windows count, and under color="weighted" then those
 * of the channels. MASKED stands for a level that is not counted. `slide` writes RANK_PLANES for each level that is
 * looked up: the rank at the top of its bin; that at the bottom, if levels are placed inside bins; and the number of
 * levels that its window counted, if that can vary. `apply` turns those into table values.
 */
#define MASKED 256
#define BIN_PLANES (WEIGHTED ? 4 : LEVELS)
#define LOOKED_UP (WEIGHTED ? 3 : LEVELS)
#define RANK_PLANES (1 + INTERPOLATED + MAY_MASK)

/* Where a pixel lies in a stack with `planes` for each slice of an area. */
INLINE long stack_offset(Area area, int planes, int image, int z, int plane, int y, int x)
{
    return ((((long)image * area.depth + (z - area.z)) * planes + plane) * area.height + (y - area.y)) * area.width + (x - area.x);
}

/* top * rank / total, rounded down unless tables are real. */
INLINE floatv share_of(Setup setup, intv rank, intv total)
{
    floatv share = ROUNDED(to_float(rank) * reciprocal(to_float(total)));
#if REAL_TABLES
    return rank < total ? share : 1.0f;
#else
    intv estimate = to_int(share * (setup.top * 0.999999f)); /* right, or one too low */
    uintv remainder = as_uintv(rank) * (uint)setup.top - as_uintv(estimate) * as_uintv(total);
    return to_float(estimate - (remainder >= as_uintv(total)));
#endif
}

INLINE floatv value_of_ranks(Setup setup, const intv *ranks, floatv rest)
{
    intv total = MAY_MASK ? most_int(ranks[RANK_PLANES - 1], 1) : setup.window_area;
    floatv upper = share_of(setup, ranks[0], total);
    return INTERPOLATED ? upper - ROUNDED((upper - share_of(setup, ranks[INTERPOLATED], total)) * rest) : upper;
}
