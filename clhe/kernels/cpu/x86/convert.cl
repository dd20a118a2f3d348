/* Converts bytes to grey, and to and from YCrCb, in 16-bit lanes. */
% if {source, target} == {"rgb", "ycrcb"} or target == "gray" != source:
<%include file="luma.cl"/>

#define OWN_convert_run
INLINE void convert_run(Run *run, COLOR_TABLES)
{
    FOR_EACH_WIDE(run->n) {
        fetch_meanwhile(run->later_pixels, i, WIDTH);
        ShortPixels both[2];
        FOR_EACH_HALF {
% if source == "ycrcb":
            Shorts y = widened(WIDE_AT(run->in->planes[0]), last);
            both[last] = short_rgb(y, widened(WIDE_AT(run->in->planes[1]), last) - (short)128, widened(WIDE_AT(run->in->planes[2]), last) - (short)128);
% elif target == "ycrcb":
            both[last] = with_chroma(run, i, last, luma_at(run, i, last, 1));
            both[last].b += (short)128, both[last].c += (short)128;
% else:
            both[last].a = both[last].b = both[last].c = luma_at(run, i, last, 0);
% endif
        }
        put_halves(run, i, both);
        if (OUT_CHANNELS == 4) WIDE_AT(run->in->results[OUT_CHANNELS - 1]) = WIDE_AT(run->in->planes[CHANNELS - 1]);
    }
}
% endif
