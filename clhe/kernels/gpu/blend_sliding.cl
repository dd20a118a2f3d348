/* Each pixel has a window of its own, and `tables` are the ranks that `slide` found in it. */
<%include file="/common/sliding_planes.cl"/>

INLINE int sum_up_tables(Setup setup, Cell cell, global const float *tables, int plane) { return 0; }

INLINE floatv blend(CORNER_ARGUMENTS, int c, int summary, const Packet *at, Place place)
{
    intv ranks[RANK_PLANES];
    UNROLLED for (int k = 0; k < RANK_PLANES; k++) {
        long from = stack_offset(setup.box, LOOKED_UP * RANK_PLANES, cell.image, at->z, c * RANK_PLANES + k, at->y, at->x);
        ranks[k] = (intv)(${each("((global const int *)tables)[from + lane_in_cell(at, cell, #)]", lanes)});
    }
    return value_of_ranks(setup, ranks, place.rest);
}
