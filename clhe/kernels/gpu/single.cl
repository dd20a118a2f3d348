/* No blend: each pixel has one table. */
INLINE int survey_tables(Job job, Cell cell, global const float *tables, int plane)
{
    return corner_table(job, cell, tables, 0, plane)[USABLE] != 0.0f ? 0 : UNUSABLE;
}

INLINE floatv blend(CORNER_ARGUMENTS, int c, int survey, const Chunk *at, Place place)
{
    return look_up_corner(job, cell, tables, staged, plane, 0, place);
}
