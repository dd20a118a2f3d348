/* How a work-item walks a cell.
 *
 * It takes PACKET pixels of a row at a time, placed so that they are aligned in the image's memory wherever the cell
 * begins, and moves them with wide loads and stores. It computes on LANES of them at a time, a *quad*, so that few
 * registers are needed. Pixels outside the cell are masked. Strided images go sample by sample.
 *
 * A quad's words hold its samples in the order of memory: pixel by pixel, or for a channels-first image, whose channels
 * lie in *planes*, channel by channel.
 */
<%include file="words.cl"/>

#define QUADS (PACKET / LANES)
#define QUAD_WORDS (CHANNELS * SAMPLE_SIZE)
#define ACCESS_WORDS (QUADS * SAMPLE_SIZE) /* of one load */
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
    return (READS_PLANES ? sample : CHANNELS == 3 ? sample * 11 : sample / CHANNELS) % PACKET; /* 11 is a third, modulo 16 */
}

/* Runs the statement after it for each packet of a cell that is this worker's. A row may need one more than fit it. */
#define FOR_EACH_PACKET(packet, cell) \
    for (int across_ = (cell.x.s1 - cell.x.s0 + 2 * PACKET - 2) / PACKET, z_ = cell.z.s0; z_ < cell.z.s1; z_++) \
        for (uint at_ = WORKER; at_ < across_ * (cell.y.s1 - cell.y.s0); at_ += WORKERS) \
            if (read_packet(&packet, cell, image, view, z_, cell.y.s0 + at_ / across_, at_ % across_))

#define FOR_EACH_QUAD(packet, cell) \
    ROLLED for (int quad_ = 0; quad_ < QUADS; quad_++, next_quad(&packet, view)) \
        if (packet.x + LANES > cell.x.s0 && packet.x < cell.x.s1)

#if READS_PLANES
/* Whether load_packet may be used. Planes that are not aligned like the first are read a little past both ends. */
INLINE int can_load(global const SAMPLE *image, View view, long from, int inside)
{
    int spare = view.c % PACKET ? PACKET : 0;
    long last_plane = (CHANNELS - 1) * view.c;
    return (inside && !spare) || (from + MIN(0, last_plane) - spare >= view.first && from + MAX(0, last_plane) + PACKET + spare <= view.end);
}

INLINE void load_packet(uint *words, global const SAMPLE *from, View view)
{
    UNROLLED for (int c = 0; c < CHANNELS; c++) {
        uint plane[4];
        if (c == 0) load_aligned(plane, ACCESS_WORDS, from);
        else load_anywhere(plane, ACCESS_WORDS, from + c * view.c);
        UNROLLED for (int k = 0; k < ACCESS_WORDS; k++) words[k / SAMPLE_SIZE * QUAD_WORDS + c * SAMPLE_SIZE + k % SAMPLE_SIZE] = plane[k];
    }
}
#else
INLINE int can_load(global const SAMPLE *image, View view, long from, int inside)
{
    int readable = inside || (from >= view.first && from + PACKET * CHANNELS <= view.end);
    return is_packed(view, CHANNELS) && readable && ((size_t)image + from * SAMPLE_SIZE) % (PACKET * SAMPLE_SIZE) == 0;
}

INLINE void load_packet(uint *words, global const SAMPLE *from, View view)
{
    UNROLLED for (int k = 0; k < CHANNELS; k++) load_aligned(words + k * ACCESS_WORDS, ACCESS_WORDS, from + k * PACKET);
}
#endif

INLINE int read_packet(Packet *packet, Cell cell, global const SAMPLE *image, View view, int z, int y, int nth)
{
    long row = offset_of(view, cell.image, z, y, cell.x.s0);
    int x = nth * PACKET - (READS_PLANES || is_packed(view, CHANNELS) ? past_alignment(image, row) : 0);
    packet->z = z, packet->y = y, packet->x = cell.x.s0 + x, packet->from = row + x * view.x;
    if (packet->x >= cell.x.s1) return 0;
    int inside = x >= 0 && packet->x + PACKET <= cell.x.s1;
    packet->whole = can_load(image, view, packet->from, inside);
    packet->whole_out = inside;
    UNROLLED for (int k = 0; k < QUADS * QUAD_WORDS; k++) packet->words[k] = 0;
    if (packet->whole) load_packet(packet->words, image + packet->from, view);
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
        UNROLLED for (int c = 0; c < CHANNELS; c++) p.c[c] = (valuev)(${each("sample_of(packet, READS_PLANES ? c * LANES + # : # * CHANNELS + c)", lanes)});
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
