/* The two halves of a method with a matrix: sums over a cell's pixels, and the matrix on each of them. */
<%include file="levels.cl"/>
<%include file="results.cl"/>
<%include file="/common/matrix.cl"/>
#ifdef HAVE_AVX2
<%include file="x86/matrix.cl"/>
#endif

#ifndef OWN_add_run
typedef ulong CellSum;
INLINE ulong total_of(CellSum sum) { return sum; }

/* Products are added in pairs, in the narrowest lanes that hold a run's sums. */
#if SAMPLE_SIZE == 1
#define RUN_SUM uint
#else
#define RUN_SUM ulong
#endif
typedef PASTE(RUN_SUM, 8) run_sumv;

INLINE run_sumv products_of(ushort16 a, ushort16 b)
{
    VECTOR(RUN_SUM) products = CONVERT(RUN_SUM, CONVERT(uint, a) * CONVERT(uint, b));
    return products.lo + products.hi;
}

INLINE void add_run(const Run *run, Span span, CellSum *sums)
{
    run_sumv own[PAIRS];
    FOR_EACH_PAIR own[PAIR] = 0;
    FOR_EACH_VECTOR(run) {
        short16 wanted = CONVERT(short, LANE_INDEX) < (short)(n_ - i);
        if (MAY_MASK) wanted &= CONVERT(short, GET(uchar, run->in->COUNTED(0))) != (short)0;
        ushort16 factors[COLORS + 1];
        factors[0] = as_ushort16(wanted) & (ushort)1;
        UNROLLED for (int c = 0; c < COLORS; c++)
            factors[c + 1] = as_ushort16(wanted) & CONVERT(ushort, steps_of(span, to_value(GET(SAMPLE, run->in->planes[c]))));
        FOR_EACH_PAIR own[PAIR] += products_of(factors[first], factors[second]);
    }
    FOR_EACH_PAIR {
        PASTE(RUN_SUM, 4) folded = own[PAIR].lo + own[PAIR].hi;
        sums[PAIR] += folded.s0 + folded.s1 + folded.s2 + folded.s3;
    }
}
#endif

KERNEL sum_products(IMAGE_ARGUMENTS, global const float *bounds, global uint2 *found)
{
    Cell cell = my_cell(setup, segments);
    Span span = spans_of(setup, cell, bounds).levels[0];
    CellSum sums[PAIRS];
    for (int pair = 0; pair < PAIRS; pair++) sums[pair] = 0;
    FOR_EACH_RUN(run, cell) {
        READ(&run);
        add_run(&run, span, sums);
    }
    for (int pair = 0; pair < PAIRS; pair++) found[TASK * PAIRS + pair] = words_of(total_of(sums[pair]));
}

#ifndef OWN_apply_to_run
INLINE void apply_to_run(Setup setup, const Matrix *matrix, Run *run)
{
    FOR_EACH_VECTOR(run) {
        Pixels p = pixels_at(run, i);
        UNROLLED for (int c = 0; c < COLORS; c++) PUT(OUT, run->in->results[c], new_color(setup, matrix, p, c));
    }
}
#endif

/* `out` may be `image` itself. */
KERNEL apply_matrices(IMAGE_ARGUMENTS, NUMBERS, global const float *bounds, global const Matrix *matrices, global WRITTEN *out, View out_view)
{
    Cell cell = my_cell(setup, segments);
    Spans spans = spans_of(setup, cell, bounds);
    Matrix matrix = matrices[cell.image];
#if MIXES
    Mix mix = mix_of(setup, cell, numbers, bounds);
#endif
    FOR_EACH_RUN(run, cell) {
        READ(&run);
        apply_to_run(setup, &matrix, &run);
#if MIXES
        mix_with_old(setup, mix, &run);
#endif
        settle(setup, spans, &run);
        write_run(setup, &run, out, out_view);
    }
}
