/* Writes each pixel of a cell with its new level. `out` may be `image` itself.
 *
 * A blend is a struct Blend for one plane of a cell, and two functions: prepare_blend fills it in and tells whether
 * there is a table to go by, and blend_rows is the pass from the c-th levels of a run to new levels. A blend that goes
 * row by row has `blend` instead. It may also have blend_straight, which does a whole cell without buffers where the
 * views allow, and tells whether they did.
 */
<%include file="levels.cl"/>
<%include file="results.cl"/>
<%include file="/common/blend.cl"/>
<%include file="lookup.cl"/>
<%include file="${blend_file}"/>

#ifndef OWN_blend_rows
INLINE void blend_rows(Setup setup, Cell cell, Blend *with, const Run *run, Span span, int c, const SAMPLE *levels, FRESH *fresh)
{
    FOR_EACH_ROW_OF(run) blend(setup, cell, with, &row, span, c, levels + row.at, fresh + row.at);
}
#endif

KERNEL apply(IMAGE_ARGUMENTS, NUMBERS, global const float *bounds, global const float *restrict tables, global WRITTEN *out, View out_view)
{
    Cell cell = my_cell(setup, segments);
    Spans spans = spans_of(setup, cell, bounds);
    prepare_curves(setup, cell, numbers, bounds, &spans);
#if MIXES
    Mix mix = mix_of(setup, cell, numbers, bounds);
#endif
#if KEEPS_HUE
    UnitScales scales = unit_scales_of(setup, spans.levels[0]);
#endif
    Blend with[PLANES];
    int usable[PLANES];
    ROLLED for (int plane = 0; plane < PLANES; plane++)
        usable[plane] = prepare_blend(setup, cell, tables, plane, spans.levels[plane], &with[plane]) && spans.levels[plane].usable;

#if defined(BLENDS_STRAIGHT) && !MIXES && !KEEPS_HUE
    if (usable[0] && !spans.has_nans && blend_straight(setup, cell, with, image, view, mask, mask_view, out, out_view)) return;
#endif
    FOR_EACH_RUN(run, cell) {
        READ(&run);
        if (MODELLED || GRAY) find_levels(&run, spans.gamut, color_tables);
#if MODELLED
        FRESH fresh[RUN] BUFFER;
        run.later_results = later_in(out + later_offset(out_view, &run), out_view, sizeof(WRITTEN));
        if (usable[0]) blend_rows(setup, cell, with, &run, spans.levels[0], 0, run.in->levels, fresh);
        /* As in OpenCV, a level that stays is still converted there and back. */
        else if (ROUND_TRIP) leave_unchanged(setup, &run, run.in->levels, (OUT *)fresh);
        if (usable[0] || ROUND_TRIP) recolor(setup, &run, spans.gamut, fresh, color_tables);
        else ROLLED for (int c = 0; c < COLORS; c++) leave_unchanged(setup, &run, run.in->planes[c], run.in->results[c]);
#else
        ROLLED for (int c = 0; c < OUT_COLORS; c++) {
            int plane = c % PLANES;
            const SAMPLE *levels = GRAY ? run.in->levels : run.in->planes[c];
            if (usable[plane]) blend_rows(setup, cell, &with[plane], &run, spans.levels[plane], c, levels, run.in->results[c]);
            else leave_unchanged(setup, &run, levels, run.in->results[c]);
        }
#endif
#if KEEPS_HUE
        if (usable[0]) keep_hue(setup, scales, &run);
#endif
#if MIXES
        mix_with_old(setup, mix, &run);
#endif
        settle(setup, spans, &run);
        write_run(setup, &run, out, out_view);
    }
}
