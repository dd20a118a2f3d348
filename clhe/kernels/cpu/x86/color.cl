/* 8-bit grey and YCrCb in 16-bit lanes, and HSV's level in bytes. They equal the formulas in common/. */
#if EIGHT_BIT && (GRAY || WEIGHTED || ${int(color == "ycrcb")})
<%include file="luma.cl"/>

#define OWN_find_levels
INLINE void find_levels(Run *run, Span gamut, COLOR_TABLES)
{
    FOR_EACH_WIDE(run->n) {
        fetch_meanwhile(run->later_pixels, i, WIDTH);
        WIDE_AT(run->in->levels) = narrowed(luma_at(run, i, 0, MODELLED), luma_at(run, i, 1, MODELLED));
    }
}
#endif

#if EIGHT_BIT && ${int(color == "hsv")}
#define OWN_find_levels
INLINE void find_levels(Run *run, Span gamut, COLOR_TABLES)
{
    FOR_EACH_WIDE(run->n) {
        fetch_meanwhile(run->later_pixels, i, WIDTH);
        Unsigned most = 0;
        UNROLLED for (int c = 0; c < 3; c++) most = MAX(most, AT(private, Unsigned, run->in->planes[c] + i));
        AT(private, Unsigned, run->in->levels + i) = most;
    }
}
#endif

#if EIGHT_BIT && ${int(color == "ycrcb")}
#define OWN_recolor
INLINE void recolor(Setup setup, Run *run, Span gamut, const uchar *fresh, COLOR_TABLES)
{
    FOR_EACH_WIDE(run->n) {
        fetch_meanwhile(run->later_results, i, WIDTH);
        ShortPixels both[2];
        FOR_EACH_HALF {
            ShortPixels old = with_chroma(run, i, last, widened(WIDE_AT(run->in->levels), last));
            both[last] = short_rgb(widened(WIDE_AT(fresh), last), old.b, old.c);
        }
        put_halves(run, i, both);
    }
}
#endif
