/* A plain stretch needs no table. These give exactly what the table of rules/stretch.cl would. */
#if CONTINUOUS
INLINE floatv on_line(Setup setup, Span span, float step, valuev levels) { return inside_bin(0.0f, 1.0f, 1.0f - relative(span, levels)); }
#else
/* top * offset / white, rounded half up. The estimate is right or one too low, and the products may wrap round. */
INLINE intv whole_on_line(Setup setup, Span span, float step, valuev levels)
{
    intv offset = relative(span, levels);
    intv estimate = to_int(to_float(offset) * step);
    uint white = span.high - span.low;
    return estimate - (as_intv(as_uintv(offset) * (2 * (uint)setup.top) - as_uintv(estimate) * (2 * white)) >= (int)white);
}

INLINE floatv on_line(Setup setup, Span span, float step, valuev levels) { return to_float(whole_on_line(setup, span, step, levels)); }
#endif
