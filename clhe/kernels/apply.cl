/* Writes each pixel with its new level. A cell's pixels share their windows: a to b of its stretches.
 * `out` may be `image` itself.
 */
<%include file="level.cl"/>
<%include file="lookup.cl"/>

% if blend == "linear":
<%include file="clahe.cl"/>
% elif blend != "none":
<%include file="region.cl"/>
% else:
#define PACKED 1
typedef Corners Blend;

INLINE Blend prepare_blend(Job job, Cell cell, global const float *tables, SHARED float *stage, SHARED uint *packed)
{
    return corners_of(job, cell, tables, stage);
}

INLINE int is_usable(Blend with, int plane) { return with.usable[plane][0] != 0.0f ? -1 : 0; }
INLINE floatv blend(BLEND_ARGUMENTS) { return look_up(with.at[0] + plane * ROW, place); }
% endif

INLINE Pixels enhance(Job job, Cell cell, Spans spans, Blend with, Seen seen, int z, int y, int x, COLOR_TABLES)
{
    Pixels old = seen.pixels, fresh = old;
    int usable[PLANES];
    #pragma unroll
    for (int plane = 0; plane < PLANES; plane++) usable[plane] = spans.levels[plane].usable & is_usable(with, plane);

% if modelled:
    valuev level = model_level(spans.gamut, old, color_tables);
    floatv entry = blend(job, cell, with, 0, place_of(spans.levels[0], level), z, y, x);
    % if round_trip:
    /* As in OpenCV, a level that stays is still converted there and back. */
    fresh = model_pixel(job, spans.gamut, old, usable[0] ? output(job, entry) : level, color_tables);
    usable[0] = -1;
    % else:
    fresh = model_pixel(job, spans.gamut, old, entry, color_tables);
    % endif
% else:
    #pragma unroll
    for (int c = 0; c < SEEN; c++)
        fresh.c[c] = output(job, blend(job, cell, with, c % PLANES, place_of(spans.levels[c % PLANES], old.c[c]), z, y, x));
% endif

    #pragma unroll
    for (int c = 0; c < SEEN; c++) {
% if nodata:
        fresh.c[c] = fresh.c[c] == (value)job.nodata ? (value)job.substitute : fresh.c[c];
% endif
        fresh.c[c] = seen.counted[c] & usable[c % PLANES] ? fresh.c[c] : old.c[c];
    }
    return fresh;
}

% if maps_bytes:
<%include file="bytes.cl"/>
% endif

KERNEL apply(IMAGE_ARGUMENTS, global const float4 *bounds, global const float *restrict tables, global SAMPLE *out, View out_view)
{
    SHARED float stage[STAGE];
    SHARED uint packed[PACKED];
    RETURN_IF_SPARE(CELLS(job));
    Cell cell = my_cell(job, stretches);
    Spans spans = spans_of(job, bounds, cell);
    Blend with = prepare_blend(job, cell, tables, stage, packed);

% if maps_bytes:
    /* A new sample depends on the old one alone, so there are only 256 answers to work out. */
    ByteTable table;
    for (int level = 0; level < 256; level += LANES) {
        Pixels p;
        for (int c = 0; c < CHANNELS; c++) p.c[c] = level + LANE_INDEX;
        p = enhance(job, cell, spans, with, see(job, p, mask, mask_view, LANES), 0, 0, 0, color_tables);
        vstorev(to_sample(p.c[0]), 0, table.entries + level);
    }
    finish_byte_table(&table);
    long left = cell.x.s0 * (long)CHANNELS, length = cell.x.s1 * (long)CHANNELS - left;
    FOR_EACH_ROW(cell)
        map_bytes(&table, image + row_start(view, cell.image, z, y) + left, out + row_start(out_view, cell.image, z, y) + left, length);
% else:
    FOR_EACH_VECTOR(cell) {
        Pixels fresh = enhance(job, cell, spans, with, READ(cell), z, y, x, color_tables);
        store_pixels(out + row_start(out_view, cell.image, z, y), out_view, x, n, fresh);
    }
% endif
}
