/* Reads and writes samples of dtypes that no other kernel knows. Matches engine/narrowing.py and engine/widening.py. */
#pragma OPENCL EXTENSION cl_khr_fp64 : enable
typedef VECTOR(double) doublev;
#define CAST(type, x) __builtin_convertvector(x, VECTOR(type))
#define DOUBLE(name) __builtin_astype((int2)(setup.wide.name.low, setup.wide.name.high), double)

#if NARROWS
#define FAR 0x1p116

INLINE floatv as_samples(Setup setup, VECTOR(STORED) stored)
{
    if (setup.wide.is_cast) return CAST(float, stored);
    doublev own = CAST(double, stored), moved = (own - DOUBLE(shift)) * DOUBLE(scale);
    moved = MAX(MIN(moved, FAR), -FAR) + (own - own); /* so that all that was finite, and only that, stays so */
    return CAST(float, own == DOUBLE(nodata) ? (doublev)NAN : moved);
}

INLINE floatv samples_at(Setup setup, global const STORED *from) { return as_samples(setup, LOAD(global, STORED, LANES, from)); }

INLINE void read_row(Setup setup, const Run *run, global const STORED *image, View view)
{
    global const STORED *from = image + run_offset(view, run);
    long n = run->n;
    ROLLED for (int c = 0; c < CHANNELS; c++, from += view.c) {
        float *plane = run->in->planes[c] + run->at;
        if (view.x == 1 && n >= LANES) FOR_EACH_PIECE(n, LANES) PUT(float, plane, samples_at(setup, from + i));
        else if (n >= LANES) FOR_EACH_PIECE(n, LANES) PUT(float, plane, as_samples(setup, (VECTOR(STORED))(${each("from[(i + #) * view.x]", lanes)})));
        else ROLLED for (long i = 0; i < n; i++) plane[i] = as_samples(setup, from[i * view.x]).s0;
    }
}
#endif

#if WIDENS
typedef VECTOR(WRITTEN) writtenv;

/* Adding 1.5 * 2^52 leaves the nearest integer, ties to even, in the low bits. */
INLINE writtenv rounded(doublev values)
{
    return REAL_WRITTEN ? CAST(WRITTEN, values) : CAST(WRITTEN, __builtin_astype(values + 0x1.8p52, VECTOR(long)));
}

INLINE doublev in_out_range(Setup setup, doublev values) { return MAX(MIN(values, DOUBLE(out_high)), DOUBLE(out_low)); }

INLINE writtenv as_written(Setup setup, floatv results)
{
#if !REAL_WRITTEN && defined(FUSED)
    /* A double holds such a product exactly, so it is rounded only once, as by a fused multiply and add. */
    if (!setup.wide.has_unit && DOUBLE(out_low) == 0.0 && DOUBLE(out_high) < 65536.0)
        return CAST(WRITTEN, as_intv(FUSED(results, (float8)(float)DOUBLE(out_high), (float8)ROUNDER)) & 0xffff);
#endif
    doublev shares = CAST(double, results);
    if (setup.wide.writes_as_read) shares = shares * (1.0 / DOUBLE(scale)) + DOUBLE(shift); /* a power of two */
    if (setup.wide.has_unit) return rounded(in_out_range(setup, shares * (DOUBLE(out_one) - DOUBLE(out_zero)) + DOUBLE(out_zero)));
    doublev values = shares * DOUBLE(out_high);
    if (DOUBLE(out_low) != 0.0) values = in_out_range(setup, values + DOUBLE(out_low) * (1.0 - shares));
    return rounded(values);
}

/* A result of NaN stands for a sample that is left out, or that no table applies to. */
INLINE WRITTEN in_place_of_nan(Setup setup, STORED old, int is_counted)
{
    if (!is_counted) return setup.wide.keeps_left_out ? (WRITTEN)old : (WRITTEN)DOUBLE(filler);
    WRITTEN unchanged = rounded(in_out_range(setup, old)).s0;
    return setup.wide.avoids_filler && unchanged == (WRITTEN)DOUBLE(filler) ? (WRITTEN)DOUBLE(substitute) : unchanged;
}

INLINE void write_run(Setup setup, const Run *run, global WRITTEN *out, View view)
{
    WRITTEN written[RUN] BUFFER, filler = DOUBLE(filler), substitute = DOUBLE(substitute);
    view = red_first(view, OUT_CHANNELS, setup.writes_bgr);
    ROLLED for (int c = 0; c < OUT_CHANNELS; c++) {
        const float *results = run->in->results[c];
        intv nans = 0;
        FOR_EACH_VECTOR(run) {
            floatv own = GET(float, results);
            writtenv fresh = as_written(setup, own);
            if (setup.wide.avoids_filler) fresh = fresh == filler ? (writtenv)substitute : fresh;
            STORE(private, WRITTEN, LANES, written + i, fresh);
            nans |= own != own;
        }
        FOR_EACH_ROW_OF(run) {
            global const STORED *old = run->source + run_offset(run->source_view, &row) + c * run->source_view.c;
            global WRITTEN *to = out + run_offset(view, &row) + c * view.c;
            WRITTEN *from = written + row.at;
            if (setup.marks_unmapped && has_any_lane(nans))
                ROLLED for (long i = 0, at = row.at; i < row.n; i++, at++) {
                    if (results[at] == results[at]) continue;
                    int is_counted = !MAY_MASK || run->in->counted[WHOLE_PIXELS ? 0 : c][at];
                    from[i] = in_place_of_nan(setup, old[i * run->source_view.x], is_counted);
                }
            if (view.x == 1 && row.n >= LANES) FOR_EACH_PIECE(row.n, LANES) STORE(global, WRITTEN, LANES, to + i, GET(WRITTEN, from));
            else for (long i = 0; i < row.n; i++) to[i * view.x] = from[i];
        }
    }
}
#endif
