/* Writes the bins of each pixel of a cell, for `slide`. */
<%include file="levels.cl"/>
<%include file="/common/sliding_planes.cl"/>

KERNEL write_bins(IMAGE_ARGUMENTS, global const float *bounds, global ushort *restrict planes)
{
    Cell cell = my_cell(setup, segments);
    Spans spans = spans_of(setup, cell, bounds);
    FOR_EACH_RUN(run, cell) {
        READ(&run);
        find_levels(&run, spans.gamut, color_tables);
        ROLLED for (int c = 0; c < BIN_PLANES; c++) {
            const BIN *bins = find_bins(&run, spans.levels[c % PLANES], ONE_LEVEL && !c ? run.in->levels : run.in->planes[c - WEIGHTED]);
            FOR_EACH_ROW_OF(&run) {
                global ushort *to = planes + stack_offset(setup.box, BIN_PLANES, row.image, row.z, c, row.y, row.x);
                for (long i = 0; i < row.n; i++) to[i] = MAY_MASK && !run.in->COUNTED(c)[row.at + i] ? MASKED : bins[row.at + i];
            }
        }
    }
}
