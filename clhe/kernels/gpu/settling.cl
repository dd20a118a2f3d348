/* A sample that is left out stays as it was, or becomes the filler. The others avoid that. Alpha is put back. */
INLINE void settle(Setup setup, Spans spans, Pixels p, Counted counted, Results *results)
{
    UNROLLED for (int c = 0; MAY_MASK && c < OUT_COLORS; c++) {
        resultv fresh = results->c[c];
        if (setup.avoids_nodata || spans.has_nans) fresh = fresh == FILLER ? SUBSTITUTE : fresh;
        results->c[c] = counted.c[c] ? fresh : CONVERTS ? (resultv)FILLER : CONVERT(RESULT, p.c[c]);
    }
    if (OUT_CHANNELS > OUT_COLORS) results->c[OUT_CHANNELS - 1] = new_alpha(setup, p.c[CHANNELS - 1]);
}
