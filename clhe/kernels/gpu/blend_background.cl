/* Each pixel has a line of its own. */
<%include file="/common/background.cl"/>

INLINE int sum_up_tables(Setup setup, Cell cell, global const float *tables, int plane)
{
    return corner_table(setup, cell, tables, 0, plane)[USABLE] != 0.0f ? 0 : UNUSABLE;
}

INLINE floatv blend(CORNER_ARGUMENTS, int c, int summary, const Packet *at, Place place)
{
    Line above = {0.0f, 0.0f}, below = above;
    ROLLED for (int row = 0; row < 2; row++) above = below, below = line_at(setup, cell, tables, plane, row, at->x + LANE_INDEX);
    return on_background(setup, between_lines(above, below, TOWARD_NEXT(y, (float)at->y)), place.rest);
}
