/* A work-group slides a row of COLUMNS windows down the image.
 *
 * Neighbouring windows share all columns but two. So only the first has a histogram of its own in `changes`, and each
 * other has the difference from its left neighbour: the column that enters, less the one that leaves. One step down
 * then costs two rows of the window for the whole group. Running sums across the differences give every window's
 * histogram, of which a team of work-items adds up the clipped counts.
 */
<%include file="/common/sliding_window.cl"/>

/* Narrow counters go two to a word. One that is negative borrows from its neighbour, which the running sum repays. */
#define IN_WORD (NARROW ? 2 : 1)
#define COUNT_IN(word, k) (int)(NARROW ? ((word) >> (16 * (k))) & 0xffff : (word))
#define COUNT_OF(histogram, bin) COUNT_IN((histogram)[(uint)(bin) / IN_WORD], (uint)(bin) % IN_WORD)
#define BIN_WORDS (256 / IN_WORD)

/* After its bins a histogram has the counter of MASKED, and room that puts each team of a warp into other banks. */
#define TEAM 8
#define WORDS (BIN_WORDS + TEAM)

/* Adds the sample that lies `at` columns into the first window. Windows to the right have it too, until it leaves. */
INLINE void add_sample(local uint *changes, Sliding sliding, int at, uint bin, uint weight)
{
    uint word = bin / IN_WORD, change = weight << (16 * (bin % IN_WORD));
    atomic_add(changes + MAX(at + 1 - sliding.width, 0) * WORDS + word, change);
    if (at + 1 < COLUMNS) atomic_sub(changes + (at + 1) * WORDS + word, change);
}

INLINE uint bin_at(Setup setup, Sliding sliding, Share share, global const ushort *planes, int z, int c, int y, int at)
{
    return *BINS_AT(share, z, c, mirrored(y, setup.y.size), mirrored(share.x - sliding.width / 2 + at, setup.x.size));
}

/* One team member's share of a window's clipped counts: of all bins, and of the words below that of `bin`. */
INLINE uint2 clipped_sums(local const uint *histogram, int member, int cap, int bin)
{
    uint all = 0, below = 0;
    int words_below = (uint)bin / IN_WORD - member;
    UNROLLED for (int at = 0; at < BIN_WORDS; at += TEAM) {
        uint word = histogram[at + member];
        UNROLLED for (int k = 0; k < IN_WORD; k++) all += MIN(COUNT_IN(word, k), cap);
        below = at < words_below ? all : below;
    }
    return (uint2)(all, below);
}

KERNEL slide(SLIDE_ARGUMENTS)
{
    local uint changes[COLUMNS * WORDS], histograms[COLUMNS * WORDS];
    local uint2 sums[COLUMNS * TEAM];
    Share share = my_share(setup, sliding, bounds);
    Number clip_limit = numbers[share.image].clip_limit;
    int columns = share.end_x - share.x, across = sliding.width + columns - 1, above = sliding.height / 2;

    for (int i = WORKER; i < COLUMNS * WORDS; i += WORKERS) changes[i] = 0;
    SYNC;
    FOR_EACH_IN_POOL(share, LEVELS)
        for (uint i = WORKER; i < (uint)across * sliding.height; i += WORKERS)
            add_sample(changes, sliding, i % across, bin_at(setup, sliding, share, planes, z, c, share.y - above + i / across, i % across), 1);

    for (int y = share.y; y < share.end_y; y++) {
        SYNC;
        for (int word = WORKER; word < BIN_WORDS + MAY_MASK; word += WORKERS) {
            uint running = 0;
            UNROLLED for (int column = 0; column < COLUMNS; column++) histograms[column * WORDS + word] = running += changes[column * WORDS + word];
        }
        SYNC;
        if (y + 1 < share.end_y) FOR_EACH_IN_POOL(share, LEVELS)
            for (int at = WORKER; at < across; at += WORKERS) {
                uint leaving = bin_at(setup, sliding, share, planes, z, c, y - above, at);
                uint entering = bin_at(setup, sliding, share, planes, z, c, y - above + sliding.height, at);
                if (leaving != entering) add_sample(changes, sliding, at, leaving, -1), add_sample(changes, sliding, at, entering, 1);
            }

        FOR_EACH_IN_POOL(share, LOOKED_UP) {
            global const ushort *own_bins = BINS_AT(share, z, c + WEIGHTED, y, share.x);
            for (uint i = WORKER; i < columns * TEAM; i += WORKERS) {
                local const uint *histogram = histograms + i / TEAM * WORDS;
                update_cap(&share, clip_limit, setup.window_area - (MAY_MASK ? COUNT_OF(histogram, MASKED) : 0));
                sums[i] = clipped_sums(histogram, i % TEAM, share.cap, own_bins[i / TEAM] & 255);
            }
            SYNC;
            for (int column = WORKER; column < columns; column += WORKERS) {
                local const uint *histogram = histograms + column * WORDS;
                update_cap(&share, clip_limit, setup.window_area - (MAY_MASK ? COUNT_OF(histogram, MASKED) : 0));
                int bin = own_bins[column] & 255;
                uint own = MIN(COUNT_OF(histogram, bin), share.cap);
                uint2 sum = (uint2)(0, bin % IN_WORD ? MIN(COUNT_OF(histogram, bin - 1), share.cap) : 0);
                UNROLLED for (int member = 0; member < TEAM; member++) sum += sums[column * TEAM + member];
                write_ranks(setup, share, bin, sum.s0, sum.s1 + own, own, RANKS_AT(share, z, c, y, share.x + column));
            }
            SYNC;
        }
    }
}
