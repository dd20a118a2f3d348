/* Finds the least and the greatest counted level of each cell and plane. */
<%include file="/common/level.cl"/>
<%include file="packets.cl"/>
<%include file="/common/bounds.cl"/>

KERNEL measure(IMAGE_ARGUMENTS, global float4 *found)
{
    local ulong tree[LEAVES];
    FETCH_ONCE(Cell, cell, my_cell(setup, segments));
    float2 extremes[PLANES], nans = 0.0f;
    UNROLLED for (int plane = 0; plane < PLANES; plane++) extremes[plane] = NOTHING;

    Packet packet;
    FOR_EACH_PACKET(packet, cell)
        FOR_EACH_QUAD(packet) {
            Pixels p = read_quad(setup, &packet);
            Counted counted = find_counted(setup, &packet, cell, p, mask, mask_view);
#if ONE_LEVEL
            p.c[0] = level_of(every_level(), p, color_tables);
#endif
            UNROLLED for (int c = 0; c < LEVELS; c++) {
                intv wanted = counted.c[c] & in_cell(&packet, cell);
                if (CONTINUOUS && any(~counted.c[c] & in_cell(&packet, cell))) nans.s1 = 1.0f;
                floatv lows = wanted ? to_float(p.c[c]) : INFINITY, highs = wanted ? to_float(p.c[c]) : -INFINITY;
% for lane in range(lanes):
                extremes[c % PLANES] = widen(extremes[c % PLANES], (float2)(lows.s${lane}, highs.s${lane}));
% endfor
            }
        }

    if (CONTINUOUS) nans = extremes_of_task(tree, nans);
    UNROLLED for (int plane = 0; plane < PLANES; plane++) {
        float2 all = extremes_of_task(tree, extremes[plane]);
        if (WORKER == 0) found[TASK * PLANES + plane] = (float4)(all.s0, all.s1, nans.s1, 0.0f);
    }
}
