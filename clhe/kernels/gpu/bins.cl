/* Writes the bins of each pixel of a cell, for `slide`. */
<%include file="/common/level.cl"/>
<%include file="/common/sliding.cl"/>
<%include file="chunks.cl"/>

KERNEL write_bins(IMAGE_ARGUMENTS, global const float *bounds, global ushort *restrict planes)
{
    FETCH_ONCE(Cell, cell, my_cell(job, stretches));
    Spans spans = spans_of(job, cell, bounds);
    Chunk chunk;
    FOR_EACH_CHUNK(chunk, cell)
        FOR_EACH_PART(chunk, cell) {
            Pixels p = read_part(&chunk, cell, image, view);
            Counted counted = find_counted(job, &chunk, cell, p, mask, mask_view);
            UNROLLED for (int c = 0; c < BIN_PLANES; c++) {
                valuev level = p.c[MAX(c - WEIGHTED, 0)];
#if ONE_LEVEL
                if (c == 0) level = level_of(spans.gamut, p, color_tables);
#endif
                intv bins = counted.c[c % COLORS] ? place_of(spans.levels[c % PLANES], level).bin : LEFT_OUT;
                long to = stack_offset(job.box, BIN_PLANES, cell.image, chunk.z, c, chunk.y, chunk.x);
% for lane in range(lanes):
                if (lane_in_cell(&chunk, cell, ${lane}) == ${lane}) planes[to + ${lane}] = bins.s${lane};
% endfor
            }
        }
}
