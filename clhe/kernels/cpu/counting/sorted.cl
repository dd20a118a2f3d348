/* Counts bytes by sorting them into queues, unless the cell is small. */
<%include file="/cpu/x86/vbmi_tally.cl"/>

typedef struct {
    Counters counters;
    Queues queues;
} Tally;

INLINE int is_sorted(Cell cell) { return pixels_in(cell) >= FEWEST_FOR_SORTING; }

INLINE void start_tally(Setup setup, Cell cell, Tally *all, global uint *counts)
{
    if (is_sorted(cell)) start_queues(&all->queues);
    else start_counting(setup, cell, &all->counters, counts);
}

#define OWN_tally_bins
INLINE void tally_bins(Cell cell, Tally *all, int plane, global uint *slot, const BIN *bins, long n)
{
    if (is_sorted(cell)) tally_sorted(&all->queues, byte_rows(bins, 0), NO_MASK, n, 1);
    else tally(cell, &all->counters, slot, bins, n);
}

#if defined(OWN_straight) && ALL_LEVELS
#define OWN_tally_cell
INLINE int tally_cell(Setup setup, Cell cell, Tally *all, int counts_all, global const uchar *image, View view, global const uchar *mask, View mask_view)
{
    int sorts_by_mask = MAY_MASK && setup.masked && has_byte_for_each(mask_view);
    if (!(counts_all || sorts_by_mask) || !is_sorted(cell) || !is_dense(view) || setup.row_step != 1) return 0;
    long rows = cell.y.s1 - cell.y.s0, n = (cell.x.s1 - cell.x.s0) * CHANNELS;
    if (is_contiguous(cell, view) && (!sorts_by_mask || is_contiguous(cell, mask_view))) n *= rows, rows = 1;
    for (int z = cell.z.s0, y = cell.y.s0; z < cell.z.s1; z++) {
        ByteRows mask_rows = sorts_by_mask ? byte_rows(STRAIGHT(mask, mask_view), mask_view.y) : NO_MASK;
        tally_sorted(&all->queues, byte_rows(STRAIGHT(image, view), view.y), mask_rows, n, rows);
    }
    return 1;
}
#endif

INLINE void finish_tally(Setup setup, Cell cell, Tally *all, global uint *counts)
{
    if (!is_sorted(cell)) {
        deliver(setup, cell, &all->counters, counts);
        return;
    }
    empty_queues(&all->queues);
    deliver_totals(setup, all->queues.totals, counts);
}
