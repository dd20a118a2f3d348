/* Writes the results of a packet: start_writing, then write_quad for each quad, then finish_writing. */

INLINE void start_writing(Packet *packet, Cell cell, global OUT *out, View view)
{
    long to = offset_of(view, cell.image, packet->z, packet->y, packet->x);
    packet->whole_out &= WRITES_PLANES || (is_packed(view, OUT_CHANNELS) && ((size_t)out + to * OUT_SIZE) % (PACKET * OUT_SIZE) == 0);
    UNROLLED for (int k = 0; k < QUADS * OUT_QUAD_WORDS; k++) packet->out_words[k] = 0;
}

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

INLINE void write_quad(Setup setup, Packet *packet, Cell cell, Results results, global OUT *out, View view)
{
    RED_FIRST(resultv, results.c, OUT_CHANNELS, setup.writes_bgr);
    if (packet->whole_out) {
        uint *words = packet->out_words;
        UNROLLED for (int k = 0; k < (QUADS - 1) * OUT_QUAD_WORDS; k++) words[k] = words[k + OUT_QUAD_WORDS];
        UNROLLED for (int k = 0; k < OUT_QUAD_WORDS; k++) words[(QUADS - 1) * OUT_QUAD_WORDS + k] = word_of(results, k);
        return;
    }
    long to = offset_of(view, cell.image, packet->z, packet->y, packet->x);
#if WRITES_PLANES
    if (holds_quad(packet, cell)) {
        UNROLLED for (int c = 0; c < OUT_CHANNELS; c++) {
            uint plane[4];
            UNROLLED for (int k = 0; k < OUT_SIZE; k++) plane[k] = word_of(results, c * OUT_SIZE + k);
            store_anywhere(plane, OUT_SIZE, out + to + c * view.c);
        }
        return;
    }
#else
    if (holds_quad(packet, cell) && is_packed(view, OUT_CHANNELS) && ((size_t)out + to * OUT_SIZE) % 4 == 0) {
        UNROLLED for (int k = 0; k < OUT_QUAD_WORDS; k++) ((global uint *)(out + to))[k] = word_of(results, k);
        return;
    }
#endif
    ROLLED for (int lane = 0; lane < LANES; lane++, to += view.x)
        UNROLLED for (int c = 0; c < OUT_CHANNELS; c++) {
            if (lane_in_cell(packet, cell, lane) == lane) out[to + c * view.c] = results.c[c].s0;
            PUSH(resultv, results.c[c], (RESULT)0);
        }
}

INLINE void finish_writing(const Packet *packet, Cell cell, global OUT *out, View view)
{
    if (!packet->whole_out) return;
    const uint *words = packet->out_words;
    global OUT *to = out + offset_of(view, cell.image, packet->z, packet->y, packet->x - PACKET);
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
