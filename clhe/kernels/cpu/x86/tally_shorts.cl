/* Counts 16-bit samples where they lie, if their range begins at 0. Counting is bound by its stores, so it costs nothing
 * to look for samples above the range, and only a vector that has one is copied. */
#if PLANES == 1 && CHANNELS == COLORS && !ONE_LEVEL && OFFSETS && BINS > 256 && LEAST_SAMPLE == 0
#define OWN_tally_straight
INLINE int tally_straight(Setup setup, Cell cell, Span span, Tally *all, global uint *slot, global const ushort *image, View view)
{
    if (!is_dense(view) || span.low != 0) return 0;
    ushort16 high = span.high;
    FOR_EACH_ROW(cell, is_contiguous(cell, view) && setup.row_step == 1) if (IS_COUNTED(y)) {
        const ushort *row = (const ushort *)(size_t)(image + offset_of(view, cell.image, z, y, cell.x.s0));
        long i = 0;
        ROLLED for (; i + LANES <= n; i += LANES) {
            ushort16 levels = GET(ushort, row);
            ushort held[LANES] BUFFER;
            const ushort *bins = row + i;
            if (__builtin_ia32_pmovmskb256(AS(Bytes32, levels > high))) STORE(private, ushort, LANES, held, MIN(levels, high)), bins = held;
            UNROLLED for (int k = 0; k < LANES; k += 8) tally(cell, &all->planes[0], slot, bins + k, 8);
        }
        ROLLED for (; i < n; i++) {
            ushort bin = MIN(row[i], span.high);
            tally(cell, &all->planes[0], slot, &bin, 1);
        }
    }
    return 1;
}
#endif
