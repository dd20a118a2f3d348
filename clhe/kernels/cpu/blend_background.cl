/* Each pixel has a line of its own. The two rows around a cell are enlarged once, since no cell is wider than a run. */
<%include file="/common/background.cl"/>

typedef struct { Line above[RUN / LANES], below[RUN / LANES]; } Blend;

INLINE int prepare_blend(Setup setup, Cell cell, global const float *tables, int plane, Span span, Blend *with)
{
    ROLLED for (int k = 0; k * LANES < cell.x.s1 - cell.x.s0; k++) {
        intv x = cell.x.s0 + k * LANES + LANE_INDEX;
        with->above[k] = line_at(setup, cell, tables, plane, 0, x), with->below[k] = line_at(setup, cell, tables, plane, 1, x);
    }
    return corner_table(setup, cell, tables, 0, plane)[USABLE] != 0.0f;
}

INLINE void blend(Setup setup, Cell cell, Blend *with, Run *run, Span span, int c, const SAMPLE *levels, FRESH *fresh)
{
    float toward = TOWARD_NEXT(y, (float)run->y);
    FOR_EACH_VECTOR(run) {
        Line line = between_lines(with->above[i / LANES], with->below[i / LANES], toward);
        PUT_NEW(on_background(setup, line, place_of(span, to_value(GET(SAMPLE, levels))).rest));
    }
}
