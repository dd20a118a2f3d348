/* Counts the lowest, the middle and the highest third of a range. */
<%include file="plain.cl"/>

/* The greatest sample that is not above a level, and the least that is not below it. */
INLINE SAMPLE rounded_down(float level) { return CONTINUOUS ? level : (int)level - ((int)level > level); }
INLINE SAMPLE rounded_up(float level) { return CONTINUOUS ? level : (int)level + ((int)level < level); }

/* So few bins are counted by comparing. */
#define OWN_tally_levels
INLINE void tally_levels(Setup setup, Counters *counters, global uint *slot, Run *run, Span span, const SAMPLE *levels, int c)
{
    SAMPLE one_third = rounded_down(thirds_of(span).s0), two_thirds = rounded_up(thirds_of(span).s1);
    uchar lowest[RUN + WIDEST_VECTOR] BUFFER, highest[RUN + WIDEST_VECTOR] BUFFER, *counted = run->in->COUNTED(c);
    FOR_EACH_SLAB(run->n) {
        SLAB_OF(SAMPLE) each = GET_SLAB(SAMPLE, levels);
        SLAB_OF(char) wanted = MAY_MASK ? TO_SLAB(char, GET_SLAB(uchar, counted)) : (char)1;
        SLAB_OF(char) is_low = TO_SLAB(char, each <= one_third);
        PUT_SLAB(uchar, lowest, wanted & is_low);
        PUT_SLAB(uchar, highest, wanted & ~is_low & TO_SLAB(char, each >= two_thirds));
    }
    int low = count_ones(lowest, run->n), high = count_ones(highest, run->n);
    uint *thirds = counters->copies[0];
    thirds[0] += low, thirds[1] += (MAY_MASK ? count_ones(counted, run->n) : run->n) - low - high, thirds[2] += high;
}
