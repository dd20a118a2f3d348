/* Writes each pixel of a cell with its new level. `out` may be `image` itself. It also clears the counters that the
 * tables were made from, which spares the next call a launch.
 *
 * A blend is two functions. sum_up_tables sums up what it needs to know of a plane's tables, which may be UNUSABLE,
 * and `blend` gives the table value for a quad; or it defines NEW_LEVEL itself.
 */
<%include file="/common/level.cl"/>
<%include file="/common/result.cl"/>
<%include file="/common/blend.cl"/>
<%include file="packets.cl"/>
<%include file="writing.cl"/>
<%include file="settling.cl"/>
<%include file="lookup.cl"/>
#define UNUSABLE (-1)
<%include file="${blend_file}"/>

KERNEL apply(IMAGE_ARGUMENTS, NUMBERS, global const float *bounds, global const float *restrict tables, global uint *counters, uint used_counters, global OUT *out, View out_view)
{
    if (setup.first_task == 0)
        for (uint i = get_global_id(0); i < used_counters; i += get_global_size(0)) counters[i] = 0;

    local Staged staged;
    local Span span_of_plane[PLANES];
    local int summary_of_plane[PLANES];
    FETCH_ONCE(Cell, cell, my_cell(setup, segments));
    Spans spans = spans_of(setup, cell, bounds);
    prepare_curves(setup, cell, numbers, bounds, &spans);
#if MIXES
    Mix mix = mix_of(setup, cell, numbers, bounds);
#endif
#if KEEPS_HUE
    UnitScales scales = unit_scales_of(setup, spans.levels[0]);
#endif
    ROLLED for (int plane = WORKER; plane < PLANES; plane += WORKERS) summary_of_plane[plane] = sum_up_tables(setup, cell, tables, plane);
    ROLLED for (int plane = 0; plane < PLANES; plane++) stage_corners(setup, cell, tables, &staged, plane);
    UNROLLED for (int plane = 0; PLANES > 1 && WORKER == 0 && plane < PLANES; plane++) span_of_plane[plane] = spans.levels[plane];
    SYNC;
    int summary = summary_of_plane[0];

#define IS_USABLE (spans.levels[0].usable && summary != UNUSABLE)
#ifndef NEW_LEVEL
#define NEW_LEVEL(c, level) \
    new_level(setup, curved(spans.levels[0], level, \
        blend(setup, cell, tables, &staged, c % PLANES, c, summary, &packet, place_of(spans.levels[0], level))))
#endif

    Packet packet;
    FOR_EACH_PACKET(packet, cell) {
        FOR_EACH_QUAD(packet) {
            Pixels p = read_quad(setup, &packet);
#if GRAY
            Counted counted = find_counted(setup, &packet, cell, p, mask, mask_view);
            p.c[0] = plain_gray(setup, p, level_of(spans.gamut, p, color_tables));
#endif
            Results results = {0};
#if ROUND_TRIP
            /* As in OpenCV, a level that stays is still converted there and back. */
            valuev level = level_of(spans.gamut, p, color_tables);
            results = with_level(setup, spans.gamut, p, IS_USABLE ? NEW_LEVEL(0, level) : unchanged(setup, level), color_tables);
#elif MODELLED
            if (IS_USABLE) results = with_level(setup, spans.gamut, p, NEW_LEVEL(0, level_of(spans.gamut, p, color_tables)), color_tables);
            else UNROLLED for (int c = 0; c < COLORS; c++) results.c[c] = unchanged(setup, p.c[c]);
#else
            /* Each channel takes its turn at the front, so that there is one blend in the registers at a time. */
            ROLLED for (int c = 0; c < OUT_COLORS; c++) {
                if (PLANES > 1 && !ALL_LEVELS) spans.levels[0] = span_of_plane[c % PLANES];
                if (PLANES > 1) summary = summary_of_plane[c % PLANES];
                results.c[0] = IS_USABLE ? NEW_LEVEL(c, p.c[0]) : unchanged(setup, p.c[0]);
                ROTATE(resultv, results.c, OUT_COLORS);
                ROTATE(valuev, p.c, OUT_COLORS);
            }
#endif
#if KEEPS_HUE
            if (IS_USABLE) results = with_hue_kept(setup, scales, p, results);
#endif
#if MIXES
            UNROLLED for (int c = 0; c < OUT_COLORS; c++) results.c[c] = mixed(setup, mix, p.c[c], results.c[c]);
#endif
#if !GRAY
            Counted counted = find_counted(setup, &packet, cell, p, mask, mask_view); /* late, to spare registers */
#endif
            settle(setup, spans, p, counted, &results);
            write_quad(setup, &packet, results);
        }
        finish_writing(&packet, cell, out, out_view);
    }
}
