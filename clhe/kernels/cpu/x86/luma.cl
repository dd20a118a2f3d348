/* 8-bit grey and YCrCb in 16-bit lanes. They equal the formulas in common/color8.cl. */

/* descale(r * red + g * green + b * blue, 15), with each weight as 256 * high + low so that both sums fit. */
INLINE Shorts weighed_pixels(Wide rg, Wide b, int red, int green, int blue)
{
    Shorts high = weighed(rg, (red + 128) >> 8, (green + 128) >> 8) + weighed(b, (blue + 128) >> 8, 0);
    Shorts low = weighed(rg, (char)red, (char)green) + weighed(b, (char)blue, 0);
    return scaled(high + (low >> 8), 256);
}

/* Of the first or the last half of the pixels at i. The weights of Y differ from those of grey in their last bit. */
INLINE Shorts luma_at(const Run *run, long i, int last, int is_y)
{
    Wide r = WIDE_AT(run->in->planes[0]), g = WIDE_AT(run->in->planes[1]), b = WIDE_AT(run->in->planes[2]);
    return weighed_pixels(zip(r, g, last), zip(b, b, last), 9798, 19235 - is_y, 3735 + is_y);
}

/* Cr and Cb are counted from 128. */
typedef struct { Shorts a, b, c; } ShortPixels;

INLINE ShortPixels with_chroma(const Run *run, long i, int last, Shorts y)
{
    Shorts cr = scaled(widened(WIDE_AT(run->in->planes[0]), last) - y, 2 * 11682);
    Shorts cb = scaled(widened(WIDE_AT(run->in->planes[2]), last) - y, 2 * 9241);
    ShortPixels p = {y, MIN(cr, (Shorts)127), cb}; /* the only end that either can pass */
    return p;
}

INLINE ShortPixels short_rgb(Shorts y, Shorts cr, Shorts cb)
{
    /* -11698 is -46 * 256 + 78, and -5636 is -22 * 256 - 4. */
    Shorts green = cr * (short)-46 + cb * (short)-22 + ((cr * (short)78 - (cb << 2)) >> 8);
    ShortPixels p = {y + cr + scaled(cr, 2 * (22987 - 16384)), y + scaled(green, 512), y + cb + scaled(cb, 2 * (29049 - 16384))};
    return p;
}

INLINE void put_halves(Run *run, long i, const ShortPixels *both)
{
    WIDE_AT(run->in->results[0]) = narrowed(both[0].a, both[1].a);
    WIDE_AT(run->in->results[1 % OUT_CHANNELS]) = narrowed(both[0].b, both[1].b);
    WIDE_AT(run->in->results[2 % OUT_CHANNELS]) = narrowed(both[0].c, both[1].c);
}
