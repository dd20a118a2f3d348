/* The weighted mean over the windows that hold a cell. */
INLINE int sum_up_tables(Setup setup, Cell cell, global const float *tables, int plane)
{
    return has_usable_window(setup, cell, tables, plane) ? 0 : UNUSABLE;
}

INLINE floatv blend(CORNER_ARGUMENTS, int c, int summary, const Packet *at, Place place)
{
    floatv total = 0.0f, weights = 0.0f;
    ROLLED for (int row = cell.y.s2; row <= cell.y.s3; row++)
        ROLLED for (int column = cell.x.s2; column <= cell.x.s3; column++) {
            global const float *table = window_table(setup, cell, tables, cell.z.s2, row, column, plane);
            if (MAY_MASK && table[USABLE] == 0.0f) continue;
            int2 down = window_of(setup.y, row), across = window_of(setup.x, column);
            floatv weight = weight_at(at->y - down.s0, at->x - across.s0 + LANE_INDEX, down.s1, across.s1);
            total += ROUNDED(weight * (CONE ? look_up(table, place) : LOOK_UP(table, place)));
            weights += weight;
        }
    floatv mean = ROUNDED(total * reciprocal(weights));
    if (CONE && any(weights <= 0.0f)) {
        global const float *own = own_table(setup, cell, tables, plane);
        mean = weights > 0.0f ? mean : look_up(own, place);
    }
    return mean;
}
