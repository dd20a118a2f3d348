/* Copies a stack of matrices, each turned on its side, for images whose rows do not run along their memory.
 * Row x of matrix m starts at from[start + m * matrix_step + x * row_step], and becomes a column of `to`.
 * A task takes STRIP of the rows that are written.
 */
<%include file="/common/program.cl"/>

#define STRIP (128 / SAMPLE_SIZE)

/* Four rounds of interleaving the upper and the lower half of 16 vectors transpose them. */
INLINE void transpose_square(global const SAMPLE *from, long from_step, SAMPLE *to, long to_step)
{
    VECTOR(SAMPLE) old[16], fresh[16];
    UNROLLED for (int k = 0; k < 16; k++) old[k] = LOAD(global, SAMPLE, 16, from + k * from_step);
    UNROLLED for (int round = 0; round < 4; round++) {
        UNROLLED for (int k = 0; k < 8; k++) {
            VECTOR(SAMPLE) pair[2] = {old[k], old[k + 8]};
            fresh[2 * k] = (VECTOR(SAMPLE))(${lanes_of("pair", (i // 2 + i % 2 * 16 for i in range(16)))});
            fresh[2 * k + 1] = (VECTOR(SAMPLE))(${lanes_of("pair", (8 + i // 2 + i % 2 * 16 for i in range(16)))});
        }
        UNROLLED for (int k = 0; k < 16; k++) old[k] = fresh[k];
    }
    UNROLLED for (int k = 0; k < 16; k++) STORE(private, SAMPLE, 16, to + k * to_step, old[k]);
}

#define LINE (64 / (int)sizeof(SAMPLE))

/* Both sides are at least STRIP long. The last strip and the last block overlap those before. */
KERNEL transpose(Setup setup, Matrices matrices, global const SAMPLE *from, global SAMPLE *to)
{
    long strips = (matrices.length + STRIP - 1) / STRIP, matrix = TASK / strips, own = TASK % strips * STRIP;
    long first = MIN(own, matrices.length - STRIP);
    from += matrices.start + matrix * matrices.matrix_step + first;
    to += (matrix * matrices.length + first) * matrices.rows;
    /* A block goes through a buffer, so that each line of memory is read or written at one go. */
    SAMPLE block[STRIP][LINE] __attribute__((aligned(64)));
    ROLLED for (long next = 0; next < matrices.rows; next += LINE) {
        long x = MIN(next, matrices.rows - LINE);
        ROLLED for (int row = 0; row < LINE; row += 16) {
            global const SAMPLE *source = from + (x + row) * matrices.row_step;
            ROLLED for (int k = 32; k < 48; k++)
                UNROLLED for (int i = 0; i <= STRIP; i += LINE) PREFETCH(source + k * matrices.row_step + i);
            ROLLED for (int i = 0; i < STRIP; i += 16) transpose_square(source + i, matrices.row_step, &block[i][row], LINE);
        }
        ROLLED for (long i = own - first; i < STRIP; i++) {
            PREFETCH(to + i * matrices.rows + x + 2 * LINE);
            UNROLLED for (int k = 0; k < LINE; k += 16) STORE(global, SAMPLE, 16, to + i * matrices.rows + x + k, LOAD(private, SAMPLE, 16, &block[i][k]));
        }
    }
}
