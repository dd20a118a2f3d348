/* The two halves of a method with a matrix: sums over a cell's pixels, and the matrix on each of them. */
<%include file="/common/level.cl"/>
<%include file="/common/result.cl"/>
<%include file="/common/matrix.cl"/>
<%include file="packets.cl"/>
<%include file="writing.cl"/>
<%include file="settling.cl"/>

/* A worker has at most a few thousand pixels, so 32 bits hold its sums of bytes. */
#if SAMPLE_SIZE == 1
#define OWN_SUM uint
#else
#define OWN_SUM ulong
#endif

KERNEL sum_products(IMAGE_ARGUMENTS, global const float *bounds, global uint2 *found)
{
    local ulong tree[LEAVES];
    FETCH_ONCE(Cell, cell, my_cell(setup, segments));
    Span span = spans_of(setup, cell, bounds).levels[0];
    OWN_SUM sums[PAIRS] = {0};
    Packet packet;
    FOR_EACH_PACKET(packet, cell)
        FOR_EACH_QUAD(packet) {
            Pixels p = read_quad(setup, &packet);
            intv counted = find_counted(setup, &packet, cell, p, mask, mask_view).c[0] & in_cell(&packet, cell);
            uintv factors[COLORS + 1];
            factors[0] = as_uintv(counted & 1);
            UNROLLED for (int c = 0; c < COLORS; c++) factors[c + 1] = as_uintv(counted & steps_of(span, p.c[c]));
            FOR_EACH_PAIR {
                uintv products = factors[first] * factors[second];
                sums[PAIR] += (OWN_SUM)products.s0 + products.s1 + products.s2 + products.s3;
            }
        }
    ROLLED for (int pair = 0; pair < PAIRS; pair++) {
        ulong sum = total_of_task(tree, sums[0]);
        if (WORKER == 0) found[TASK * PAIRS + pair] = words_of(sum);
        ROTATE(OWN_SUM, sums, PAIRS);
    }
}

/* `out` may be `image` itself. */
KERNEL apply_matrices(IMAGE_ARGUMENTS, NUMBERS, global const float *bounds, global const Matrix *matrices, global OUT *out, View out_view)
{
    FETCH_ONCE(Cell, cell, my_cell(setup, segments));
    Spans spans = spans_of(setup, cell, bounds);
    local Matrix matrix;
    if (WORKER == 0) matrix = matrices[cell.image];
    SYNC;
#if MIXES
    Mix mix = mix_of(setup, cell, numbers, bounds);
#endif
    Packet packet;
    FOR_EACH_PACKET(packet, cell) {
        FOR_EACH_QUAD(packet) {
            Pixels p = read_quad(setup, &packet);
            Results results = {0};
            ROLLED for (int c = 0; c < COLORS; c++) {
                results.c[0] = new_color(setup, &matrix, p, c);
                ROTATE(resultv, results.c, COLORS);
            }
#if MIXES
            UNROLLED for (int c = 0; c < COLORS; c++) results.c[c] = mixed(setup, mix, p.c[c], results.c[c]);
#endif
            settle(setup, spans, p, find_counted(setup, &packet, cell, p, mask, mask_view), &results);
            write_quad(setup, &packet, results);
        }
        finish_writing(&packet, cell, out, out_view);
    }
}
