/* What `slide` does alike in both sets of kernels. A *pool* is the planes that share a histogram; see sliding_planes.cl. */
<%include file="level.cl"/>
<%include file="sliding_planes.cl"/>
#define PARTS 1
<%include file="ranks.cl"/>

/* A counter in the histogram of a column, one in that of a window, and a product of those with a bin. */
#if NARROW
#define COLUMN uchar
#define COUNTER ushort
#define EXCESS uint
#else
#define COLUMN ushort
#define COUNTER uint
#define EXCESS ulong
#endif

#define SLIDE_ARGUMENTS \
    Setup setup, Sliding sliding, NUMBERS, global const float *bounds, global const ushort *restrict planes, \
    global COLUMN *restrict scratch, global int *restrict ranks

typedef struct {
    int image, z, plane, bins;
    int y, x, end_y, end_x;
    int total, cap; /* the latest of each */
} Share;

INLINE Share my_share(Setup setup, Sliding sliding, global const float *bounds)
{
    int across = (setup.box.width + sliding.columns - 1) / sliding.columns, down = (setup.box.height + sliding.rows - 1) / sliding.rows;
    int pool = TASK / across / down, pools = setup.box.depth / sliding.pooled_slices;
    Share share = {pool / PLANES / pools, setup.box.z + pool / PLANES % pools, pool % PLANES};
    share.x = setup.box.x + TASK % across * sliding.columns, share.y = setup.box.y + TASK / across % down * sliding.rows;
    share.end_x = MIN(share.x + sliding.columns, setup.box.x + setup.box.width), share.end_y = MIN(share.y + sliding.rows, setup.box.y + setup.box.height);
    bounds += bounds_start(setup, share.image, share.z, share.plane);
    share.bins = span_of(bounds[LOWEST], bounds[HIGHEST], setup.bins).bins;
    share.total = -1;
    return share;
}

/* Runs the statement after it with z and c set to each slice and level of a pool, of `count` in a slice. */
#define FOR_EACH_IN_POOL(share, count) \
    ROLLED for (int z = share.z; z < share.z + (POOLS_SLICES ? sliding.pooled_slices : 1); z++) \
        ROLLED for (int c = share.plane; c < count; c += PLANES)

#define BINS_AT(share, z, c, y, x) (planes + stack_offset(sliding.around, BIN_PLANES, share.image, z, c, y, x))
#define RANKS_AT(share, z, c, y, x) (ranks + stack_offset(setup.box, LOOKED_UP * RANK_PLANES, share.image, z, (c) * RANK_PLANES, y, x))

/* With the edge repeated. */
INLINE int mirrored(int at, int size)
{
    if (0 <= at && at < size) return at;
    uint folded = (uint)(at < 0 ? ~at : at) % (2u * size);
    return folded < size ? folded : 2u * size - 1 - folded;
}

INLINE void update_cap(Share *share, Number clip_limit, int total)
{
    if (total != share->total) share->total = total, share->cap = cap_of(clip_limit, total, share->bins);
}

/* From the clipped counts: of all bins, of those up to a level's own, and of that one. */
INLINE void write_ranks(Setup setup, Share share, int bin, uint kept, uint up_to, uint own, global int *to)
{
    long plane = (long)setup.box.height * setup.box.width;
    EXCESS excess = share.total - kept, bins = share.bins, upper = (bin + 1) * excess, lower = bin * excess;
    to[0] = up_to + (bins == 256 ? upper >> 8 : upper / bins);
    if (INTERPOLATED) to[plane] = up_to - own + (bins == 256 ? lower >> 8 : lower / bins);
    if (MAY_MASK) to[(RANK_PLANES - 1) * plane] = share.total;
}
