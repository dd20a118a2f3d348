/* How a launch is laid out. The twins of these structs are packed in opencl/launches.py.
 *
 * Each axis is cut into stretches, and a *cell* is one stretch from each axis of one image. A cell is the job
 * of one work-group in the gpu shape, and of one work-item in the cpu shape. `stretches` lists those of Z,
 * then Y, then X, as (start, stop, a, b); each kernel says what a and b are.
 */
typedef struct {
    int stretches, slots, windows, stop; /* stop: where the piece ends */
    int size, step, grow;
    float inverse_step;
} Axis;

typedef struct {
    Axis z, y, x;
    int images, bins, separate_bands;
    float in_low, in_high, out_low, out_high, top, nodata, substitute;
} Job;

typedef struct {
    int image;
    int4 z, y, x;
} Cell;

/* A table: a flag, the value at the lower edge of the first bin, then at the upper edge of each bin. */
#define USABLE 0
#define ENTRIES 2
#define PLANES ${planes}

% if gpu:
#define TASK ((int)get_group_id(0))
#define WORKER ((int)get_local_id(0))
#define WORKERS GROUP
#define SHARED local
#define SYNC barrier(CLK_LOCAL_MEM_FENCE)
% else:
#define TASK ((int)get_global_id(0))
#define WORKER 0
#define WORKERS 1
#define SHARED private
#define SYNC
% endif

/* Declares a value that is the same for a whole task. One worker fetches it, if local memory has room. */
% if gpu and not context.get("fills_local_memory"):
#define FETCH_ONCE(type, name, value) local type name##_fetched; if (WORKER == 0) name##_fetched = value; SYNC; type name = name##_fetched
% else:
#define FETCH_ONCE(type, name, value) type name = value
% endif

/* Only the cpu shape has spare work-items, and it has no barriers to miss. */
#define RETURN_IF_SPARE(tasks) ${"" if gpu else "if (TASK >= (tasks)) return"}
#define CELLS(job) (job.images * job.z.stretches * job.y.stretches * job.x.stretches)

INLINE Cell my_cell(Job job, global const int4 *stretches)
{
    uint rest = TASK, across = job.x.stretches, down = job.y.stretches, deep = job.z.stretches;
    Cell cell;
    cell.x = stretches[deep + down + rest % across];
    rest /= across;
    cell.y = stretches[deep + rest % down];
    rest /= down;
    cell.z = stretches[rest % deep];
    cell.image = rest / deep;
    return cell;
}

/* The index in `bounds` of the first plane of slice z. */
INLINE int bounds_index(Job job, int image, int z)
{
    return (image * job.separate_bands + (job.separate_bands > 1 ? z : 0)) * PLANES;
}

/* The index of a window's first table. */
INLINE int table_index(Job job, int image, int z, int y, int x)
{
    return (((image * job.z.windows + z) * job.y.windows + y) * job.x.windows + x) * PLANES;
}

/* Runs the statement after it for each vector of a cell, with z, y and x set, and n, its number of pixels. */
% if gpu:
#define FOR_EACH_VECTOR(cell) FOR_EACH_VECTOR_OF(cell, (cell.x.s1 - cell.x.s0 + LANES - 1) / LANES)
#define FOR_EACH_VECTOR_OF(cell, across) \
    for (int z = cell.z.s0; z < cell.z.s1; z++) \
        for (int at = WORKER, y, x, n; \
             y = cell.y.s0 + (uint)at / (uint)(across), \
             x = cell.x.s0 + (at - (y - cell.y.s0) * (across)) * LANES, \
             n = cell.x.s1 - x, y < cell.y.s1; \
             at += WORKERS)
% else:
#define FOR_EACH_ROW(cell) \
    for (int z = cell.z.s0; z < cell.z.s1; z++) \
        for (int y = cell.y.s0; y < cell.y.s1; y++)
#define FOR_EACH_VECTOR(cell) \
    FOR_EACH_ROW(cell) \
        for (int x = cell.x.s0, n = cell.x.s1 - x; n > 0; x += LANES, n -= LANES)
% endif
