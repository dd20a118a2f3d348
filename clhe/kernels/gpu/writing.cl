/* Writes the results of a packet: write_quad for each quad, then finish_writing. */

INLINE RESULT lane_of(resultv results, int lane)
{
    return lane == 0 ? results.s0 : lane == 1 ? results.s1 : lane == 2 ? results.s2 : results.s3;
}

/* The k-th word of a quad. */
INLINE uint word_of(Results results, int k)
{
    uint word = 0;
    UNROLLED for (int i = 0; i < 4 / OUT_SIZE; i++) {
        int index = k * (4 / OUT_SIZE) + i;
        int c = WRITES_PLANES ? index / LANES : index % OUT_CHANNELS, lane = WRITES_PLANES ? index % LANES : index / OUT_CHANNELS;
        uint bits = as_uint(lane_of(results.c[c], lane));
        word |= (bits & (0xffffffffu >> (32 - 8 * OUT_SIZE))) << (8 * OUT_SIZE * i);
    }
    return word;
}

INLINE void write_quad(Setup setup, Packet *packet, Results results)
{
    RED_FIRST(resultv, results.c, OUT_CHANNELS, setup.writes_bgr);
    DROP_QUAD(packet->out_words, OUT_QUAD_WORDS);
    UNROLLED for (int k = 0; k < OUT_QUAD_WORDS; k++) packet->out_words[(QUADS - 1) * OUT_QUAD_WORDS + k] = word_of(results, k);
}

INLINE void store_packet(const uint *words, global OUT *to, View view)
{
    UNROLLED for (int c = 0; c < OUT_CHANNELS; c++) {
#if WRITES_PLANES
        uint plane[4];
        UNROLLED for (int k = 0; k < QUADS * OUT_SIZE; k++) plane[k] = words[k / OUT_SIZE * OUT_QUAD_WORDS + c * OUT_SIZE + k % OUT_SIZE];
        store_anywhere(plane, QUADS * OUT_SIZE, to + c * view.c);
#else
        store_aligned(words + c * QUADS * OUT_SIZE, PACKET * OUT_SIZE, to + c * PACKET);
#endif
    }
}

/* Stores those pixels of a quad that lie in the cell. Its first is at `x`. */
INLINE void store_quad(uint *words, int x, Cell cell, global OUT *to, View view)
{
    int is_inside = x >= cell.x.s0 && x + LANES <= cell.x.s1;
    if (WRITES_PLANES && is_inside) {
        UNROLLED for (int c = 0; c < OUT_CHANNELS; c++) store_anywhere(words + c * OUT_SIZE, OUT_SIZE, to + c * view.c);
    } else if (is_inside && is_packed(view, OUT_CHANNELS) && (size_t)to % 4 == 0) {
        UNROLLED for (int k = 0; k < OUT_QUAD_WORDS; k++) ((global uint *)to)[k] = words[k];
    } else {
        UNROLLED for (int lane = 0; lane < LANES; lane++, to += view.x)
            UNROLLED for (int c = 0; c < OUT_CHANNELS; c++) {
                int byte = (WRITES_PLANES ? c * LANES + lane : lane * OUT_CHANNELS + c) * OUT_SIZE;
                uint bits = words[byte / 4] >> (byte % 4 * 8);
                if (x + lane >= cell.x.s0 && x + lane < cell.x.s1) store_aligned(&bits, OUT_SIZE, to + c * view.c);
            }
    }
}

INLINE void finish_writing(Packet *packet, Cell cell, global OUT *out, View view)
{
    packet->x -= PACKET;
    global OUT *to = out + offset_of(view, cell.image, packet->z, packet->y, packet->x);
    if (is_inside(packet, cell) && (WRITES_PLANES || (is_packed(view, OUT_CHANNELS) && (size_t)to % (PACKET * OUT_SIZE) == 0))) {
        store_packet(packet->out_words, to, view);
        return;
    }
    ROLLED for (int x = packet->x; x < MIN(packet->x + PACKET, cell.x.s1); x += LANES, to += LANES * view.x) {
        if (x + LANES > cell.x.s0) store_quad(packet->out_words, x, cell, to, view);
        DROP_QUAD(packet->out_words, OUT_QUAD_WORDS);
    }
}
