/* The matrix on bytes. Packing saturates, which is most of the clamping. */
#if BYTE_TABLES && ALL_LEVELS
#define OWN_apply_to_run
INLINE void apply_to_run(Setup setup, const Matrix *matrix, Run *run)
{
    typedef uchar Unsigned32 __attribute__((ext_vector_type(32)));
    Unsigned32 top = (uchar)matrix->high, black = (uchar)setup.out_low;
    FOR_EACH_32(run->n) {
        int8 values[COLORS][4];
        UNROLLED for (int part = 0; part < 4; part++) {
            float8 centered[COLORS];
            UNROLLED for (int c = 0; c < COLORS; c++) {
                int8 samples = __builtin_convertvector(LOAD(private, uchar, 8, run->in->planes[c] + i + 8 * part), int8);
                centered[c] = __builtin_convertvector(samples, float8) - matrix->center[c];
            }
            UNROLLED for (int c = 0; c < COLORS; c++) {
                float8 total = matrix->offsets[c];
                UNROLLED for (int k = 0; k < COLORS; k++) total += matrix->weights[c][k] * centered[k];
                values[c][part] = __builtin_ia32_cvtps2dq256(total);
            }
        }
        UNROLLED for (int c = 0; c < COLORS; c++) {
            short16 first = __builtin_ia32_packssdw256(values[c][0], values[c][1]);
            short16 last = __builtin_ia32_packssdw256(values[c][2], values[c][3]);
            Unsigned32 bytes = AS(Unsigned32, AS(int8, __builtin_ia32_packuswb256(first, last)).s04152637);
            AT(private, Unsigned32, run->in->results[c] + i) = MIN(bytes, top) + black;
        }
    }
}
#endif
