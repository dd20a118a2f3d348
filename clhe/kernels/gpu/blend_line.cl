/* No tables: each sample is worked out on a straight line. */
<%include file="/common/line.cl"/>

INLINE int sum_up_tables(Setup setup, Cell cell, global const float *tables, int plane) { return 0; }

#define NEW_LEVEL(c, level) output(setup, on_line(setup, spans.levels[0], divide(setup.top, spans.levels[0].white), level))
