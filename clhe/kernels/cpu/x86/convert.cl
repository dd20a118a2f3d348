/* Converts bytes to grey, and to and from YCrCb, in 16-bit lanes. Other spaces need 32 bits. */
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
% elif not {source, target} <= {"rgb", "gray"}:
/* Bytes are widened and narrowed within each 16, since moving them further is slow, and their order does not matter. */
#define VECTORS (WIDTH / LANES)
typedef union { Ints quarters[4]; intv vectors[VECTORS]; } Widened;

#define OWN_convert_run
INLINE void convert_run(Run *run, COLOR_TABLES)
{
    FOR_EACH_WIDE(run->n) {
        fetch_meanwhile(run->later_pixels, i, WIDTH);
        Widened own[3];
        UNROLLED for (int c = 0; c < 3; c++)
            UNROLLED for (int k = 0; k < 4; k++) own[c].quarters[k] = AS(Ints, paired(widened(WIDE_AT(run->in->planes[c]), k / 2), (Shorts)0, k % 2));
        UNROLLED for (int k = 0; k < VECTORS; k++) {
            Pixels p = {{own[0].vectors[k], own[1].vectors[k], own[2].vectors[k]}};
            Results results = converted(p, color_tables);
            UNROLLED for (int c = 0; c < 3; c++) own[c].vectors[k] = results.c[c];
        }
        UNROLLED for (int c = 0; c < 3; c++) {
            const Ints *four = own[c].quarters;
            WIDE_AT(run->in->results[c]) = narrowed(WIDE(__builtin_ia32_packssdw)(four[0], four[1]), WIDE(__builtin_ia32_packssdw)(four[2], four[3]));
        }
        if (OUT_CHANNELS == 4) WIDE_AT(run->in->results[OUT_CHANNELS - 1]) = WIDE_AT(run->in->planes[CHANNELS - 1]);
    }
}
% endif
