/* Both halves of a matrix method on bytes, a whole register at a time. */
#if SAMPLE_SIZE == 1 && ALL_LEVELS
#define OWN_add_run
typedef ulong CellSum __attribute__((ext_vector_type(WIDTH / 8))); /* its lanes are added up only at the end */

INLINE ulong total_of(CellSum lanes)
{
    ulong total = 0;
    UNROLLED for (int lane = 0; lane < WIDTH / 8; lane++) total += lanes[lane];
    return total;
}

/* Pixels that are left out, or lie beyond the run, get 0 for all their factors. */
INLINE void add_run(const Run *run, Span span, CellSum *sums)
{
    Ints own[PAIRS];
    FOR_EACH_PAIR own[PAIR] = 0;
    FOR_EACH_WIDE(run->n) {
        Wide wanted = (Wide)(COUNTING) < (char)MIN(n_ - i, WIDTH);
        if (MAY_MASK) wanted &= WIDE_AT(run->in->COUNTED(0)) != (char)0;
        Wide factors[COLORS + 1] = {wanted & (char)1};
        UNROLLED for (int c = 0; c < COLORS; c++) factors[c + 1] = wanted & WIDE_AT(run->in->planes[c]);
        FOR_EACH_PAIR {
            /* A product with factor 0 is the other factor itself, and one instruction adds up eight of those. */
            if (first == 0) own[PAIR] += AS(Ints, WIDE(__builtin_ia32_psadbw)(BYTES_ARGUMENT(factors[second]), BYTES_ARGUMENT((Wide)0)));
            else FOR_EACH_HALF own[PAIR] += WIDE(__builtin_ia32_pmaddwd)(widened(factors[first], last), widened(factors[second], last));
        }
    }
    FOR_EACH_PAIR sums[PAIR] += (AS(CellSum, own[PAIR]) & 0xffffffff) + (AS(CellSum, own[PAIR]) >> 32);
}
#endif

#if BYTE_TABLES && ALL_LEVELS
#define OWN_apply_to_run
typedef float Floats __attribute__((ext_vector_type(WIDTH / 4)));

INLINE Ints nearest_integers(Floats x)
{
#ifdef HAVE_AVX512
    return __builtin_ia32_cvtps2dq512_mask(x, (Ints)0, 0xffff, 4);
#else
    return __builtin_ia32_cvtps2dq256(x);
#endif
}

/* Packing saturates, which is most of the clamping. It also undoes the order that widening gives. */
INLINE void apply_to_run(Setup setup, const Matrix *matrix, Run *run)
{
    Unsigned top = (uchar)matrix->high, black = (uchar)setup.out_low;
    FOR_EACH_WIDE(run->n) {
        Shorts halves[COLORS][2];
        FOR_EACH_HALF {
            Ints quarters[COLORS][2];
            UNROLLED for (int quarter = 0; quarter < 2; quarter++) {
                Floats centered[COLORS];
                UNROLLED for (int c = 0; c < COLORS; c++) {
                    Ints samples = AS(Ints, paired(widened(WIDE_AT(run->in->planes[c]), last), (Shorts)0, quarter));
                    centered[c] = __builtin_convertvector(samples, Floats) - matrix->center[c];
                }
                UNROLLED for (int c = 0; c < COLORS; c++) {
                    Floats total = matrix->offsets[c];
                    UNROLLED for (int k = 0; k < COLORS; k++) total += ROUNDED(matrix->weights[c][k] * centered[k]);
                    quarters[c][quarter] = nearest_integers(total);
                }
            }
            UNROLLED for (int c = 0; c < COLORS; c++) halves[c][last] = WIDE(__builtin_ia32_packssdw)(quarters[c][0], quarters[c][1]);
        }
        UNROLLED for (int c = 0; c < COLORS; c++) {
            Unsigned bytes = AS(Unsigned, narrowed(halves[c][0], halves[c][1]));
            AT(private, Unsigned, run->in->results[c] + i) = MIN(bytes, top) + black;
        }
    }
}
#endif
