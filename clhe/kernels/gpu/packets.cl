/* How a work-item walks a cell.
 *
 * It takes PACKET pixels of a row at a time, placed so that they are aligned in the image's memory wherever the cell
 * begins, and moves them with wide loads and stores. It computes on LANES of them at a time, a *quad*, so that few
 * registers are needed. Pixels outside the cell are masked. Strided images go sample by sample.
 */
#define QUADS (PACKET / LANES)
#define QUAD_WORDS (CHANNELS * SAMPLE_SIZE)
#define OUT_QUAD_WORDS (OUT_CHANNELS * OUT_SIZE)

typedef struct {
    int z, y, x; /* of the first pixel of the current quad */
    int whole, whole_out; /* whether the words below serve */
    long from;
    uint words[QUADS * QUAD_WORDS], out_words[QUADS * OUT_QUAD_WORDS];
} Packet;

INLINE int is_packed(View view, int channels) { return view.x == channels && (channels == 1 || view.c == 1); }

/* How many pixels before the one at `offset` the last aligned one lies. */
INLINE int past_alignment(global const SAMPLE *image, long offset)
{
    uint sample = (size_t)image / SAMPLE_SIZE + offset;
    return (CHANNELS == 3 ? sample * 11 : sample / CHANNELS) % PACKET; /* 11 is a third, modulo 16 */
}

/* Runs the statement after it for each packet of a cell that is this worker's. A row may need one more than fit it. */
#define FOR_EACH_PACKET(packet, cell) \
    for (int across_ = (cell.x.s1 - cell.x.s0 + 2 * PACKET - 2) / PACKET, z_ = cell.z.s0; z_ < cell.z.s1; z_++) \
        for (uint at_ = WORKER; at_ < across_ * (cell.y.s1 - cell.y.s0); at_ += WORKERS) \
            if (read_packet(&packet, cell, image, view, z_, cell.y.s0 + at_ / across_, at_ % across_))

#define FOR_EACH_QUAD(packet, cell) \
    ROLLED for (int quad_ = 0; quad_ < QUADS; quad_++, next_quad(&packet, view)) \
        if (packet.x + LANES > cell.x.s0 && packet.x < cell.x.s1)

INLINE int read_packet(Packet *packet, Cell cell, global const SAMPLE *image, View view, int z, int y, int nth)
{
    long row = offset_of(view, cell.image, z, y, cell.x.s0);
    int packed = is_packed(view, CHANNELS), x = nth * PACKET - (packed ? past_alignment(image, row) : 0);
    packet->z = z, packet->y = y, packet->x = cell.x.s0 + x, packet->from = row + x * view.x;
    if (packet->x >= cell.x.s1) return 0;
    int inside = x >= 0 && packet->x + PACKET <= cell.x.s1;
    int readable = inside || (packet->from >= view.first && packet->from + PACKET * CHANNELS <= view.end);
    packet->whole = packed && readable && ((size_t)image + packet->from * SAMPLE_SIZE) % (PACKET * SAMPLE_SIZE) == 0;
    packet->whole_out = inside;
    uint *words = packet->words;
    UNROLLED for (int k = 0; k < QUADS * QUAD_WORDS; k++) words[k] = 0;
    if (!packet->whole) return 1;
    global const uint *from = (global const uint *)(image + packet->from);
    UNROLLED for (int k = 0; k < QUADS * QUAD_WORDS; k += QUADS * SAMPLE_SIZE) {
#if QUADS * SAMPLE_SIZE == 4
        uint4 wide = *(global const uint4 *)(from + k);
        words[k] = wide.s0, words[k + 1] = wide.s1, words[k + 2] = wide.s2, words[k + 3] = wide.s3;
#elif QUADS * SAMPLE_SIZE == 2
        uint2 wide = *(global const uint2 *)(from + k);
        words[k] = wide.s0, words[k + 1] = wide.s1;
#else
        words[k] = from[k];
#endif
    }
    return 1;
}

/* Registers cannot be indexed, so the words move down instead. */
INLINE void next_quad(Packet *packet, View view)
{
    packet->x += LANES, packet->from += LANES * view.x;
    UNROLLED for (int k = QUAD_WORDS; k < QUADS * QUAD_WORDS; k++) packet->words[k - QUAD_WORDS] = packet->words[k];
}

INLINE intv in_cell(const Packet *packet, Cell cell)
{
    intv x = packet->x + LANE_INDEX;
    return (x >= cell.x.s0) & (x < cell.x.s1);
}

INLINE int holds_quad(const Packet *packet, Cell cell) { return packet->x >= cell.x.s0 && packet->x + LANES <= cell.x.s1; }

/* Going lane by lane, a loop moves the lanes down rather than hold an address for each. */
#define PUSH(type, vector, x) vector = (type)(vector.s1, vector.s2, vector.s3, x)

/* The nearest lane of the current quad that is in the cell. */
INLINE int lane_in_cell(const Packet *packet, Cell cell, int lane) { return MIN(MAX(lane, cell.x.s0 - packet->x), cell.x.s1 - 1 - packet->x); }

INLINE VALUE sample_of(const Packet *packet, int index)
{
#if CONTINUOUS
    return as_float(packet->words[index]);
#else
    return (SAMPLE)(packet->words[index * SAMPLE_SIZE / 4] >> (index * SAMPLE_SIZE % 4 * 8));
#endif
}

#define RED_FIRST(type, c, channels, is_bgr) \
    if (channels > 2 && is_bgr) { type blue_ = c[0]; c[0] = c[2 % channels], c[2 % channels] = blue_; }

INLINE Pixels read_quad(Setup setup, const Packet *packet, Cell cell, global const SAMPLE *image, View view)
{
    Pixels p;
    if (packet->whole) {
        UNROLLED for (int c = 0; c < CHANNELS; c++) p.c[c] = (valuev)(${each("sample_of(packet, # * CHANNELS + c)", lanes)});
    } else {
        UNROLLED for (int c = 0; c < CHANNELS; c++) p.c[c] = 0;
        ROLLED for (int lane = 0; lane < LANES; lane++) {
            long from = packet->from + lane_in_cell(packet, cell, lane) * view.x;
            UNROLLED for (int c = 0; c < CHANNELS; c++) PUSH(valuev, p.c[c], (VALUE)image[from + c * view.c]);
        }
    }
    RED_FIRST(valuev, p.c, CHANNELS, setup.reads_bgr);
    return p;
}

/* Whether each sample of the current quad is to be counted. */
typedef struct { intv c[COLORS]; } Counted;

INLINE Counted find_counted(Setup setup, const Packet *packet, Cell cell, Pixels p, global const uchar *mask, View view)
{
    Counted counted;
    intv whole = -1, unmasked = -1;
    UNROLLED for (int c = 0; c < COLORS; c++) {
        if (MAY_LEAVE_OUT && setup.masked && (c == 0 || view.c)) {
            long from = offset_of(view, cell.image, packet->z, packet->y, packet->x) + c * view.c;
            if (view.x == 1 && holds_quad(packet, cell) && ((size_t)mask + from) % 4 == 0)
                unmasked = to_int(*(global const uchar4 *)(mask + from));
            else
                ROLLED for (int lane = 0; lane < LANES; lane++) PUSH(intv, unmasked, (int)mask[from + lane_in_cell(packet, cell, lane) * view.x]);
            unmasked = unmasked != 0;
        }
        counted.c[c] = MAY_LEAVE_OUT ? unmasked & (p.c[c] != NODATA) : -1;
        if (CONTINUOUS) counted.c[c] &= is_finite(to_float(p.c[c]));
        if (MAY_LEAVE_OUT && CHANNELS > COLORS && setup.hides_clear) counted.c[c] &= p.c[CHANNELS - 1] != 0;
        whole &= counted.c[c];
    }
    UNROLLED for (int c = 0; WHOLE_PIXELS && c < COLORS; c++) counted.c[c] = whole;
    return counted;
}
