/* Each work-item slides one window down a column, with its histogram in local memory. A step costs two rows of the
 * window, which neighbouring work-items read side by side. A task is at least as tall as the window, so filling the
 * first histogram costs no more.
 */
<%include file="/common/sliding_window.cl"/>

#define MINE(bin) histograms[(bin) * GROUP + WORKER]

INLINE void add_row(Setup setup, Sliding sliding, Share share, global const ushort *planes, int y, int x, int change, local COUNTER *histograms)
{
    FOR_EACH_IN_POOL(share, LEVELS) {
        global const ushort *row = BINS_AT(share, z, c, mirrored(y, setup.y.size), 0);
        ROLLED for (int i = 0; i < sliding.width; i++) MINE(row[mirrored(x - sliding.width / 2 + i, setup.x.size)]) += change;
    }
}

KERNEL slide(SLIDE_ARGUMENTS)
{
    local COUNTER histograms[257 * GROUP];
    Share share = my_share(setup, sliding, bounds);
    Number clip_limit = numbers[share.image].clip_limit;
    int above = sliding.height / 2;
    for (int x = share.x + WORKER; x < share.end_x; x += WORKERS) {
        ROLLED for (int bin = 0; bin <= LEFT_OUT; bin++) MINE(bin) = 0;
        for (int i = 0; i < sliding.height - 1; i++) add_row(setup, sliding, share, planes, share.y - above + i, x, 1, histograms);
        for (int y = share.y; y < share.end_y; y++) {
            add_row(setup, sliding, share, planes, y - above + sliding.height - 1, x, 1, histograms);
            update_cap(&share, clip_limit, setup.window_area - MINE(LEFT_OUT));
            FOR_EACH_IN_POOL(share, LOOKED_UP) {
                int own = *BINS_AT(share, z, c + WEIGHTED, y, x) & 255;
                uint all = 0, up_to = 0;
                ROLLED for (int bin = 0; bin < share.bins; bin++) {
                    all += MIN((int)MINE(bin), share.cap);
                    up_to = bin == own ? all : up_to;
                }
                write_ranks(setup, share, own, all, up_to, MIN((int)MINE(own), share.cap), RANKS_AT(share, z, c, y, x));
            }
            add_row(setup, sliding, share, planes, y - above, x, -1, histograms);
        }
    }
}
