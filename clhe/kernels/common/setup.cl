/* How a launch is laid out. Every kernel's first argument is a Setup, whose fields opencl/scheduling/structs.py explains.
 *
 * Each axis is cut into segments, and a *cell* is one segment from each axis of one image. A cell is the task
 * of one work-group in the GPU kernels, and of one work-item in the CPU kernels. `segments` lists those of Z,
 * then Y, then X, as (start, stop, a, b); each kernel says what a and b are.
 */
${structs}

#ifndef PLANES
#define PLANES setup.planes
#endif

/* One set for each image. */
#define NUMBERS global const Numbers *numbers

#define IS_COUNTED(row) (setup.row_step == 1 || (row) % setup.row_step == 0)

typedef struct {
    int image;
    int4 z, y, x;
} Cell;

/* A table: a flag, the value at the lower edge of the first bin, then at the upper edge of each bin. */
#define USABLE 0
#define ENTRIES 2
#define TABLE_ROW (setup.bins + ENTRIES)

/* A row of bounds; see planning/plan.py. */
enum { BLACK, WHITE, LOWEST, HIGHEST, HAS_NANS, SETTLED, KEYS, LEAST = KEYS + 4, MOST, RANKS };
#define DIGIT_BITS 11

INLINE uint key_at(global const float *row, int end) { return (uint)row[KEYS + 2 * end] << 16 | (uint)row[KEYS + 2 * end + 1]; }

INLINE Cell my_cell(Setup setup, global const int4 *segments)
{
    uint rest = TASK, across = setup.x.segments, down = setup.y.segments, slabs = setup.z.segments;
    Cell cell;
    cell.x = segments[slabs + down + rest % across];
    rest /= across;
    cell.y = segments[slabs + rest % down];
    rest /= down;
    cell.z = segments[rest % slabs];
    cell.image = rest / slabs;
    return cell;
}

/* Where in `bounds` the row of a plane of slice z starts. */
INLINE long bounds_start(Setup setup, int image, int z, int plane)
{
    return ((image * setup.separate_bands + (setup.separate_bands > 1 ? z : 0)) * PLANES + plane) * (long)setup.bounds_row;
}

/* Where in `counts` the histograms of a cell's slot, which is `a` of its segments, start. */
INLINE long slot_start(Setup setup, Cell cell)
{
    long slot = ((cell.image * setup.z.slots + cell.z.s2) * setup.y.slots + cell.y.s2) * setup.x.slots + cell.x.s2;
    return slot * PLANES * setup.bins;
}

/* The index of a window's first table. */
INLINE int table_index(Setup setup, int image, int z, int y, int x)
{
    return (((image * setup.z.windows + z) * setup.y.windows + y) * setup.x.windows + x) * PLANES;
}
