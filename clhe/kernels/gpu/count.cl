/* Counts the levels of each cell into the histograms of its slot. The cells of a slot add to it atomically, so
 * `zero_counts` must run first, unless the last `apply` has left them at 0.
 */
<%include file="/common/level.cl"/>
<%include file="packets.cl"/>
<%include file="tally.cl"/>

/* One task for each histogram. */
KERNEL zero_counts(Setup setup, global uint *counts)
{
    for (int bin = WORKER; bin < setup.bins; bin += WORKERS) counts[(long)TASK * setup.bins + bin] = 0;
}

#if SUMS
/* A quad mostly lies in one cell of a background, so its lanes are added up first. */
INLINE void add_to_columns(global uint *sums, int step, int x, intv level, intv wanted)
{
    intv columns = most_int(x + LANE_INDEX, 0) / step;
    ROLLED for (int column = columns.s0; column <= columns.s3; column++) {
        intv own = wanted & (columns == column), levels = level & own, squares = summed_square(level) & own;
        int number = -(own.s0 + own.s1 + own.s2 + own.s3);
        if (!number) continue;
        atomic_add(sums + 3 * column, number);
        atomic_add(sums + 3 * column + 1, levels.s0 + levels.s1 + levels.s2 + levels.s3);
        atomic_add(sums + 3 * column + 2, squares.s0 + squares.s1 + squares.s2 + squares.s3);
    }
}
#endif

INLINE void count_quad(Setup setup, const Packet *packet, Cell cell, const Spans *spans, global const uchar *mask, View mask_view,
                       COLOR_TABLES, global uint *counts, COUNTER_SPACE uint *counters, Streak *streaks, intv inside)
{
    Pixels p = read_quad(setup, packet);
    Counted counted = find_counted(setup, packet, cell, p, mask, mask_view);
#if ONE_LEVEL
    p.c[0] = level_of(spans->gamut, p, color_tables);
#endif
    UNROLLED for (int c = 0; c < LEVELS; c++) {
        int plane = c % PLANES;
        intv bins = place_of(spans->levels[plane], p.c[c]).bin, wanted = counted.c[c] & inside;
#if SUMS
        intv level = summed_level(spans->levels[plane], gain_for_sums(spans->levels[plane]), p.c[c]);
        add_to_columns(counts + plane * setup.bins, setup.shift, packet->x, level, wanted);
        continue;
#endif
% for lane in range(lanes):
#if HIGHEST_KEYS
        if (wanted.s${lane}) atomic_max(counts + plane * setup.bins + bins.s${lane}, key_of(p.c[c]).s${lane});
#else
        if (wanted.s${lane}) tally(counters, setup, plane, &streaks[plane], bins.s${lane});
#endif
% endfor
    }
}

KERNEL count(IMAGE_ARGUMENTS, global const float *bounds, global uint *restrict counts)
{
    FETCH_ONCE(Cell, cell, my_cell(setup, segments));
    Spans spans = spans_of(setup, cell, bounds);
    counts += slot_start(setup, cell);
#if COPIES
    local uint counters[COUNTERS];
    clear(counters);
    SYNC;
#else
    global uint *counters = counts;
#endif

    Streak streaks[PLANES];
    UNROLLED for (int plane = 0; plane < PLANES; plane++) streaks[plane].bin = -1, streaks[plane].length = 0;
    if (!spans.has_work) cell.z.s1 = cell.z.s0;
    Packet packet;
#define COUNT_QUAD(inside) count_quad(setup, &packet, cell, &spans, mask, mask_view, color_tables, counts, counters, streaks, inside)
    FOR_EACH_PACKET(packet, cell) {
        if (!IS_COUNTED(packet.y)) continue;
        /* Testing where a light pixel lies would take as long as counting it. */
        if (IS_LIGHT && is_inside(&packet, cell)) FOR_EACH_QUAD(packet) COUNT_QUAD(-1);
        else FOR_EACH_QUAD(packet) COUNT_QUAD(in_cell(&packet, cell));
    }
    UNROLLED for (int plane = 0; plane < PLANES; plane++) end_streak(counters, setup, plane, streaks[plane]);

#if COPIES
    SYNC;
    for (int plane = 0; plane < PLANES; plane++) deliver(counts + plane * setup.bins, setup.bins, counters, plane);
#endif
}
