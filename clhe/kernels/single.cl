/* No blend: each pixel has one table. */
typedef struct { ${"ByteTable tables[PLANES]" if byte_tables else "float stage[STAGE]"}; } Scratch;

typedef struct {
    Corners corners;
    SHARED const Scratch *scratch;
} Blend;

INLINE Blend prepare_blend(Job job, Cell cell, global const float *tables, SHARED Scratch *scratch)
{
    Blend with = {corners_of(job, cell, tables, ${"0" if byte_tables else "scratch->stage"}), scratch};
% if byte_tables:
    for (int plane = 0; plane < PLANES; plane++)
        load_byte_table(&scratch->tables[plane], with.corners.at[0] + plane * ROW + ENTRIES, job.bins);
% endif
    return with;
}

INLINE int is_usable(Blend with, int plane) { return with.corners.usable[plane][0] != 0.0f ? -1 : 0; }

INLINE floatv blend(BLEND_ARGUMENTS)
{
% if byte_tables:
    return to_float(look_up_bytes(&with.scratch->tables[plane], place.bin));
% else:
    return look_up(with.corners.at[0] + plane * ROW, place);
% endif
}
