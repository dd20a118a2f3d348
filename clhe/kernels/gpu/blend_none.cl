/* No blend: each pixel has one table. */
INLINE int sum_up_tables(Setup setup, Cell cell, global const float *tables, int plane)
{
    return corner_table(setup, cell, tables, 0, plane)[USABLE] != 0.0f ? 0 : UNUSABLE;
}

INLINE floatv blend(CORNER_ARGUMENTS, int c, int summary, const Packet *at, Place place)
{
    return look_up_corner(setup, cell, tables, staged, plane, 0, place);
}
