/* What the kernels of methods with a matrix share. Matches reference/matrices.py; planning/moments.py has the layouts. */

#define PAIRS ((COLORS + 1) * (COLORS + 2) / 2)
#define FLOAT_STEPS 65535.0f

/* Runs the statement after it for each product that is summed. Factor 0 is 1 for a counted pixel. */
#define FOR_EACH_PAIR \
    UNROLLED for (int first = 0; first <= COLORS; first++) \
        UNROLLED for (int second = first; second <= COLORS; second++)
#define PAIR (first * (2 * COLORS + 1 - first) / 2 + second)

/* The whole numbers that are summed. */
INLINE intv steps_of(Span span, valuev samples)
{
#if CONTINUOUS
    return round_even(relative(span, samples) * FLOAT_STEPS);
#else
    return relative(span, samples);
#endif
}

INLINE uint2 words_of(ulong sum) { return (uint2)((uint)sum, (uint)(sum >> 32)); }

typedef struct { float center[COLORS], weights[COLORS][COLORS], offsets[COLORS], low, high; } Matrix;

/* What the matrix makes of the c-th colour. */
INLINE resultv new_color(Setup setup, SHARED const Matrix *matrix, Pixels p, int c)
{
    floatv total = matrix->offsets[c];
    UNROLLED for (int k = 0; k < COLORS; k++) {
        floatv level = ALL_LEVELS ? to_float(p.c[k]) : within(to_float(p.c[k]), setup.in_low, setup.in_high);
        total += ROUNDED(matrix->weights[c][k] * (level - matrix->center[k]));
    }
    return output(setup, within(total, matrix->low, matrix->high));
}
