/* A background is a small picture of straight lines, each a table of one bin whose ends may lie beyond the output range.
 * A cell lies between two of its rows, and across any number of its columns.
 */
typedef struct { floatv lower, upper; } Line;

/* The lines of the row above a cell, or else below it, at these x. */
INLINE Line line_at(Setup setup, Cell cell, global const float *tables, int plane, int is_below, intv x)
{
    global const float *row = window_table(setup, cell, tables, cell.z.s2, corner_window(setup.y, cell.y, is_below), 0, plane) + ENTRIES;
    floatv position = ROUNDED(to_float(x) * setup.x.inverse_step) - 0.5f;
    intv before = to_int(position) + (position < 0.0f);
    intv left = within_int(before, 0, setup.x.windows - 1) * (PLANES * TABLE_ROW);
    intv right = within_int(before + 1, 0, setup.x.windows - 1) * (PLANES * TABLE_ROW);
    floatv toward = position - to_float(before);
    Line line = {between(GATHER(floatv, row - 1, left), GATHER(floatv, row - 1, right), toward),
                 between(GATHER(floatv, row, left), GATHER(floatv, row, right), toward)};
    return line;
}

INLINE floatv on_background(Setup setup, Line line, floatv rest) { return within(inside_bin(line.lower, line.upper, rest), 0.0f, setup.top); }

INLINE Line between_lines(Line above, Line below, float toward)
{
    Line line = {between(above.lower, below.lower, toward), between(above.upper, below.upper, toward)};
    return line;
}
