/* Looks levels up in the tables at the corners of a cell: one, or two along each tiled axis. */
<% corners = 1 << tiled_axes %>\
#define CORNERS ${corners}

% if staged:
/* Small tables are copied next to the work-group first. */
#define TABLE SHARED
#define ROW (${bins} + ENTRIES)
#define STAGE (CORNERS * PLANES * ROW)
% else:
#define TABLE global
#define ROW (job.bins + ENTRIES)
#define STAGE 1
% endif

INLINE floatv look_up(TABLE const float *table, Place place)
{
% if interpolated and gpu:
    floatv lower = GATHER(floatv, table + ENTRIES - 1, place.bin), upper = GATHER(floatv, table + ENTRIES, place.bin);
    return upper - (upper - lower) * place.rest;
% elif interpolated:
    /* The two edges of a bin are neighbours, so one load fetches both. */
    table += ENTRIES - 1;
    % for half in range(2):
    floatv edges${half} = (floatv)(${", ".join(f"LOAD(TABLE, float, 2, table + (uint)place.bin.s{i + half * lanes // 2:x})" for i in range(lanes // 2))});
    % endfor
    floatv lower = (floatv)(edges0.even, edges1.even), upper = (floatv)(edges0.odd, edges1.odd);
    return upper - (upper - lower) * place.rest;
% else:
    return GATHER(floatv, table + ENTRIES, place.bin);
% endif
}

/* The window at a corner along one axis. A tiled stretch lies between the centres of tiles a and a + 1. */
INLINE int corner_window(Axis axis, int4 stretch, int far) { return MIN(MAX(stretch.s2 + far, 0), axis.windows - 1); }

INLINE global const float *corner_table(Job job, Cell cell, global const float *tables, int corner, int plane)
{
    int index = table_index(job, cell.image, corner_window(job.z, cell.z, corner >> 2),
                            corner_window(job.y, cell.y, (corner >> 1) & 1), corner_window(job.x, cell.x, corner & 1));
    return tables + (long)(index + plane) * (job.bins + ENTRIES);
}

typedef struct {
    TABLE const float *at[CORNERS]; /* the table of the first plane */
    float usable[PLANES][CORNERS];
} Corners;

INLINE Corners corners_of(Job job, Cell cell, global const float *tables, SHARED float *stage)
{
    Corners corners;
    #pragma unroll
    for (int corner = 0; corner < CORNERS; corner++) {
        corners.at[corner] = ${"stage + corner * PLANES * ROW" if staged else "corner_table(job, cell, tables, corner, 0)"};
        #pragma unroll
        for (int plane = 0; plane < PLANES; plane++) {
            global const float *table = corner_table(job, cell, tables, corner, plane);
            corners.usable[plane][corner] = ${"table[USABLE]" if blend == "none" or masked or nodata or continuous else "1.0f"};
% if staged:
            for (int i = WORKER; i < job.bins + ENTRIES; i += WORKERS) stage[(corner * PLANES + plane) * ROW + i] = table[i];
% endif
        }
    }
    SYNC;
    return corners;
}

/* A blend is a struct Blend, made once for a cell by prepare_blend with the help of a Scratch, and two functions of it: `blend` gives the
 * table value for a vector of levels, and `is_usable` tells whether there is one. */
#define BLEND_ARGUMENTS Job job, Cell cell, Blend with, int plane, Place place, int z, int y, int x
