/* How a launch is laid out. The twins of these structs are packed in opencl/structs.py.
 *
 * Each axis is cut into segments, and a *cell* is one segment from each axis of one image. A cell is the task
 * of one work-group in the GPU kernels, and of one work-item in the CPU kernels. `segments` lists those of Z,
 * then Y, then X, as (start, stop, a, b); each kernel says what a and b are.
 */
typedef struct {
    int segments, slots, windows;
    int size, step, grow;
    float inverse_step;
} Axis;

typedef struct { int z, y, x, depth, height, width; } Area;

typedef struct {
    int first_task; /* a long launch is cut into several */
    int work_item;  /* only for opencl/outlining.py */

    /* From the schedule. */
    Axis z, y, x;
    int bins, planes, separate_bands, bounds_row, row_step;
    int shift, of_samples, keeps_highest, outcome; /* of a binning or a step; see engine/ranges.py */
    int window_area; /* the levels that a sliding window counts if none is left out */
    Area box; /* what the cells cover */

    /* From the form; see planning/form.py. With no nodata, that is a value which no sample has. */
    float in_low, in_high, out_low, out_high, out_zero, out_one, line_low, line_high, top;
    float alpha_gain, opaque;
    int nodata, filler, substitute; /* the bits of a VALUE and of two RESULTs, since converting would take a GPU registers */
    int reads_bgr, writes_bgr, masked, hides_clear, has_nodata, keeps_clear, watches_gaps, marks_unmapped;
    int fixed, continuous, least_sample, real_tables, like_opencv;
} Setup;

#ifndef PLANES
#define PLANES setup.planes
#endif

/* The numbers of one image. Each comes as the bits of a double, as a float, and as its reciprocal. */
typedef struct { ulong bits; float value, inverse; } Number;
typedef struct { Number ${listed(numbers)}; } Numbers;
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
enum { BLACK, WHITE, LOWEST, HIGHEST, GAPS, SETTLED, KEYS, RANKS = KEYS + 4 };
#define DIGIT_BITS 11

INLINE uint key_at(global const float *row, int end) { return (uint)row[KEYS + 2 * end] << 16 | (uint)row[KEYS + 2 * end + 1]; }

INLINE Cell my_cell(Setup setup, global const int4 *segments)
{
    uint rest = TASK, across = setup.x.segments, down = setup.y.segments, deep = setup.z.segments;
    Cell cell;
    cell.x = segments[deep + down + rest % across];
    rest /= across;
    cell.y = segments[deep + rest % down];
    rest /= down;
    cell.z = segments[rest % deep];
    cell.image = rest / deep;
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
