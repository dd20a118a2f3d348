/* Writes each pixel with its new level. A cell's pixels share their windows: a to b of its stretches.
 * `out` may be `image` itself.
 */
<%include file="level.cl"/>
<%include file="lookup.cl"/>
% if byte_tables or maps_bytes:
<%include file="bytes.cl"/>
% endif
<%include file="${dict(none='single.cl', linear='clahe.cl').get(blend, 'region.cl')}"/>

INLINE Pixels enhance(Job job, Cell cell, Spans spans, Blend with, Seen seen, int z, int y, int x, COLOR_TABLES)
{
    Pixels old = seen.pixels, fresh = old;
    int usable[PLANES];
    #pragma unroll
    for (int plane = 0; plane < PLANES; plane++) usable[plane] = spans.levels[plane].usable & is_usable(with, plane);
% if planes == 1 and not round_trip:
    if (!usable[0]) return old;
% endif

% if modelled:
    valuev level = model_level(spans.gamut, old, color_tables);
    floatv entry = blend(job, cell, with, 0, place_of(spans.levels[0], level), z, y, x);
    % if round_trip:
    /* As in OpenCV, a level that stays is still converted there and back. */
    fresh = model_pixel(job, spans.gamut, old, usable[0] ? new_level(job, entry) : level, color_tables);
    % else:
    fresh = model_pixel(job, spans.gamut, old, entry, color_tables);
    % endif
% else:
    #pragma unroll
    for (int c = 0; c < SEEN; c++) {
        Place place = place_of(spans.levels[c % PLANES], old.c[c]);
    % if bins_in_memory:
        place.in_memory = seen.in_memory;
    % endif
        fresh.c[c] = new_level(job, blend(job, cell, with, c % PLANES, place, z, y, x));
    }
% endif

    #pragma unroll
    for (int c = 0; c < SEEN; c++) {
% if nodata:
        fresh.c[c] = fresh.c[c] == (value)job.nodata ? (value)job.substitute : fresh.c[c];
% endif
        fresh.c[c] = seen.counted[c] ? fresh.c[c] : old.c[c];
% if planes > 1:
        if (!usable[c]) fresh.c[c] = old.c[c];
% endif
    }
    return fresh;
}

KERNEL apply(IMAGE_ARGUMENTS, global const float4 *bounds, global const float *restrict tables, global SAMPLE *out, View out_view)
{
    SHARED Scratch scratch;
    RETURN_IF_SPARE(CELLS(job));
    FETCH_ONCE(Header, header, my_header(job, stretches, bounds));
    Cell cell = header.cell;
    Spans spans = spans_of(job, header.bounds);
    Blend with = prepare_blend(job, cell, tables, &scratch);

% if maps_bytes:
    /* A new sample depends on the old one alone, so there are only 256 answers to work out. */
    ByteTable table;
    for (int level = 0; level < 256; level += LANES) {
        Pixels p;
        for (int c = 0; c < CHANNELS; c++) p.c[c] = level + LANE_INDEX;
        p = enhance(job, cell, spans, with, see(job, p, mask, mask_view, LANES), 0, 0, 0, color_tables);
        STORE(private, uchar, LANES, table.entries + level, to_sample(p.c[0]));
    }
    finish_byte_table(&table);
    long left = cell.x.s0 * (long)CHANNELS, length = cell.x.s1 * (long)CHANNELS - left;
    int changes = 0; /* none, when stretching an image that fills its range already */
    for (int level = 0; level < 256; level++) changes |= table.entries[level] ^ level;
    FOR_EACH_ROW(cell) {
        global const uchar *from = image + row_start(view, cell.image, z, y) + left;
        global uchar *to = out + row_start(out_view, cell.image, z, y) + left;
        if (changes) map_bytes(&table, from, to, length);
        else copy_bytes(from, to, length);
    }
% else:
    FOR_EACH_VECTOR(cell) {
        Seen seen = READ(cell);
% if bins_in_memory:
        seen.in_memory = READABLE >= LANES ? image + row_start(view, cell.image, z, y) + x : 0;
% endif
        Pixels fresh = enhance(job, cell, spans, with, seen, z, y, x, color_tables);
        store_pixels(out + row_start(out_view, cell.image, z, y), out_view, x, n, fresh);
    }
% endif
}
