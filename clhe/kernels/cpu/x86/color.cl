/* 8-bit grey and YCrCb in 16-bit lanes, and HSV's level in bytes. Exact twins of the formulas in common/. */
#if EIGHT_BIT && (GRAY || WEIGHTED || ${int(color == "ycrcb")})
/* descale(r * red + g * green + b * blue, 15), with each weight as 256 * high + low so that both sums fit. */
INLINE Shorts weighed_pixels(Wide rg, Wide b, int red, int green, int blue)
{
    Shorts high = weighed(rg, (red + 128) >> 8, (green + 128) >> 8) + weighed(b, (blue + 128) >> 8, 0);
    Shorts low = weighed(rg, (char)red, (char)green) + weighed(b, (char)blue, 0);
    return scaled(high + (low >> 8), 256);
}

#define OWN_find_levels
INLINE void find_levels(Run *run, Span gamut, COLOR_TABLES)
{
    FOR_EACH_WIDE(run->n) {
        fetch_meanwhile(run->later_pixels, i, WIDTH);
        Wide r = WIDE_AT(run->in->planes[0]), g = WIDE_AT(run->in->planes[1]), b = WIDE_AT(run->in->planes[2]);
        Shorts level[2];
        UNROLLED for (int last = 0; last < 2; last++)
            level[last] = weighed_pixels(zip(r, g, last), zip(b, b, last), 9798, 19235 - MODELLED, 3735 + MODELLED);
        WIDE_AT(run->in->levels) = narrowed(level[0], level[1]);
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
        Shorts r[2], g[2], b[2];
        UNROLLED for (int last = 0; last < 2; last++) {
            Shorts old = widened(WIDE_AT(run->in->levels), last), y = widened(WIDE_AT(fresh), last);
            Shorts cr = scaled(widened(WIDE_AT(run->in->planes[0]), last) - old, 2 * 11682);
            Shorts cb = scaled(widened(WIDE_AT(run->in->planes[2]), last) - old, 2 * 9241);
            cr = MIN(cr, (Shorts)127); /* the only end that either can pass */
            /* -11698 is -46 * 256 + 78, and -5636 is -22 * 256 - 4. */
            Shorts green = cr * (short)-46 + cb * (short)-22 + ((cr * (short)78 - (cb << 2)) >> 8);
            r[last] = y + cr + scaled(cr, 2 * (22987 - 16384));
            g[last] = y + scaled(green, 512);
            b[last] = y + cb + scaled(cb, 2 * (29049 - 16384));
        }
        WIDE_AT(run->in->results[0]) = narrowed(r[0], r[1]);
        WIDE_AT(run->in->results[1]) = narrowed(g[0], g[1]);
        WIDE_AT(run->in->results[2]) = narrowed(b[0], b[1]);
    }
}
#endif
