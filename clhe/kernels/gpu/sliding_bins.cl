/* Writes the bins of each pixel of a cell, for `slide`. */
<%include file="/common/level.cl"/>
<%include file="/common/sliding_planes.cl"/>
<%include file="packets.cl"/>

KERNEL write_bins(IMAGE_ARGUMENTS, global const float *bounds, global ushort *restrict planes)
{
    FETCH_ONCE(Cell, cell, my_cell(setup, segments));
    Spans spans = spans_of(setup, cell, bounds);
    Packet packet;
    FOR_EACH_PACKET(packet, cell)
        FOR_EACH_QUAD(packet) {
            Pixels p = read_quad(setup, &packet);
            Counted counted = find_counted(setup, &packet, cell, p, mask, mask_view);
            UNROLLED for (int c = 0; c < BIN_PLANES; c++) {
                valuev level = p.c[MAX(c - WEIGHTED, 0)];
#if ONE_LEVEL
                if (c == 0) level = level_of(spans.gamut, p, color_tables);
#endif
                intv bins = counted.c[c % COLORS] ? place_of(spans.levels[c % PLANES], level).bin : MASKED;
                long to = stack_offset(setup.box, BIN_PLANES, cell.image, packet.z, c, packet.y, packet.x);
% for lane in range(lanes):
                if (lane_in_cell(&packet, cell, ${lane}) == ${lane}) planes[to + ${lane}] = bins.s${lane};
% endfor
            }
        }
}
