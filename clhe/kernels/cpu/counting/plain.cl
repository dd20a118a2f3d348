/* One increment for each sample. */
typedef struct { Counters planes[PLANES]; } Tally;

INLINE void start_tally(Setup setup, Cell cell, Tally *all, global uint *counts)
{
    ROLLED for (int plane = 0; plane < PLANES; plane++) start_counting(setup, cell, &all->planes[plane], counts + plane * setup.bins);
}

INLINE void finish_tally(Setup setup, Cell cell, Tally *all, global uint *counts)
{
    ROLLED for (int plane = 0; plane < PLANES; plane++) deliver(setup, cell, &all->planes[plane], counts + plane * setup.bins);
}
