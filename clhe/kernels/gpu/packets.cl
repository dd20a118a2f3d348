/* How a work-item walks a cell.
 *
 * It takes PACKET pixels of a row at a time, placed so that they are aligned in the image's memory wherever the cell
 * begins, and moves them with wide loads and stores. It computes on LANES of them at a time, a *quad*, so that few
 * registers are needed. Only loading and storing know of edges and strides: every quad of a packet is computed alike,
 * and what lies outside the cell is neither counted nor stored.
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
    uint words[QUADS * QUAD_WORDS], out_words[QUADS * OUT_QUAD_WORDS];
} Packet;

INLINE int is_packed(View view, int channels) { return view.x == channels && (channels == 1 || view.c == 1); }

/* How many pixels before the one at `offset` the last aligned one lies. */
INLINE int past_alignment(global const SAMPLE *image, long offset)
{
    uint sample = (size_t)image / SAMPLE_SIZE + offset;
    return (READS_PLANES ? sample : CHANNELS == 3 ? sample * 11 : sample / CHANNELS) % PACKET; /* 11 is a third, modulo 16 */
}

INLINE int misalignment(Cell cell, global const SAMPLE *image, View view, int z, int y)
{
    return READS_PLANES || is_packed(view, CHANNELS) ? past_alignment(image, offset_of(view, cell.image, z, y, cell.x.s0)) : 0;
}

/* If rows differ in their alignment, each gets as many packets as the worst placed one needs. */
INLINE uint packets_in_row(Cell cell, global const SAMPLE *image, View view, int z)
{
    int first = misalignment(cell, image, view, z, cell.y.s0);
    int are_alike = (uint)view.y % (PACKET * (READS_PLANES || CHANNELS == 3 ? 1 : CHANNELS)) == 0;
    return (uint)(cell.x.s1 - cell.x.s0 + (are_alike ? first : PACKET - 1) + PACKET - 1) / PACKET;
}

/* Runs the statement after it for each packet of a cell that is this worker's. */
#define FOR_EACH_PACKET(packet, cell) \
    for (int z_ = cell.z.s0; z_ < cell.z.s1; z_++) \
        for (uint across_ = packets_in_row(cell, image, view, z_), at_ = WORKER; at_ < across_ * (cell.y.s1 - cell.y.s0); at_ += WORKERS) \
            if (read_packet(&packet, cell, image, view, z_, cell.y.s0 + at_ / across_, at_ % across_))

/* Registers cannot be indexed, so a loop over quads moves the words down instead. Unrolled, that costs nothing. */
#define DROP_QUAD(words, quad_words) UNROLLED for (int k = quad_words; k < QUADS * quad_words; k++) (words)[k - quad_words] = (words)[k]
#if IS_LIGHT
#define BY_QUAD UNROLLED
#else
#define BY_QUAD ROLLED
#endif
#define FOR_EACH_QUAD(packet) BY_QUAD for (int quad_ = 0; quad_ < QUADS; quad_++, next_quad(&packet))

INLINE void next_quad(Packet *packet)
{
    packet->x += LANES;
    DROP_QUAD(packet->words, QUAD_WORDS);
}

/* Whether a packet, before its first quad is done, lies wholly in the cell. */
INLINE int is_inside(const Packet *packet, Cell cell) { return packet->x >= cell.x.s0 && packet->x + PACKET <= cell.x.s1; }

/* The lane nearest to this one of the current quad that is in the cell. It may be one of another quad. */
INLINE int lane_in_cell(const Packet *packet, Cell cell, int lane) { return MIN(MAX(lane, cell.x.s0 - packet->x), cell.x.s1 - 1 - packet->x); }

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

/* Loads sample by sample. A pixel outside the cell repeats the nearest one inside. */
INLINE void gather_packet(Packet *packet, Cell cell, global const SAMPLE *from, View view)
{
    UNROLLED for (int k = 0; k < QUADS * QUAD_WORDS; k++) packet->words[k] = 0;
    ROLLED for (int first = 0; first < PACKET; first += LANES) {
        DROP_QUAD(packet->words, QUAD_WORDS);
        uint *last = packet->words + (QUADS - 1) * QUAD_WORDS;
        UNROLLED for (int k = 0; k < QUAD_WORDS; k++) last[k] = 0;
        UNROLLED for (int lane = 0; lane < LANES; lane++)
            UNROLLED for (int c = 0; c < CHANNELS; c++) {
                int byte = (READS_PLANES ? c * LANES + lane : lane * CHANNELS + c) * SAMPLE_SIZE;
                uint bits = as_uint((VALUE)from[lane_in_cell(packet, cell, first + lane) * view.x + c * view.c]);
                last[byte / 4] |= (bits & (0xffffffffu >> (32 - 8 * SAMPLE_SIZE))) << (byte % 4 * 8);
            }
    }
}

INLINE int read_packet(Packet *packet, Cell cell, global const SAMPLE *image, View view, int z, int y, int nth)
{
    packet->z = z, packet->y = y, packet->x = cell.x.s0 + nth * PACKET - misalignment(cell, image, view, z, y);
    if (packet->x >= cell.x.s1) return 0;
    long from = offset_of(view, cell.image, z, y, packet->x);
    if (can_load(image, view, from, is_inside(packet, cell))) load_packet(packet->words, image + from, view);
    else gather_packet(packet, cell, image + from, view);
    UNROLLED for (int k = 0; k < QUADS * OUT_QUAD_WORDS; k++) packet->out_words[k] = 0;
    return 1;
}

INLINE intv in_cell(const Packet *packet, Cell cell)
{
    intv x = packet->x + LANE_INDEX;
    return (x >= cell.x.s0) & (x < cell.x.s1);
}

INLINE int holds_quad(const Packet *packet, Cell cell) { return packet->x >= cell.x.s0 && packet->x + LANES <= cell.x.s1; }

/* Going lane by lane, a loop moves the lanes down rather than hold an address for each. */
#define PUSH(type, vector, x) vector = (type)(vector.s1, vector.s2, vector.s3, x)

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

INLINE Pixels read_quad(Setup setup, const Packet *packet)
{
    Pixels p;
    UNROLLED for (int c = 0; c < CHANNELS; c++) p.c[c] = (valuev)(${each("sample_of(packet, READS_PLANES ? c * LANES + # : # * CHANNELS + c)", lanes)});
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
        if (MAY_MASK && setup.masked && (c == 0 || view.c)) {
            long from = offset_of(view, cell.image, packet->z, packet->y, packet->x) + c * view.c;
            if (view.x == 1 && holds_quad(packet, cell) && ((size_t)mask + from) % 4 == 0)
                unmasked = to_int(*(global const uchar4 *)(mask + from));
            else
                ROLLED for (int lane = 0; lane < LANES; lane++) PUSH(intv, unmasked, (int)mask[from + lane_in_cell(packet, cell, lane) * view.x]);
            unmasked = unmasked != 0;
        }
        counted.c[c] = MAY_MASK ? unmasked & ~IS_NODATA(p.c[c]) : -1;
        if (CONTINUOUS) counted.c[c] &= is_finite(to_float(p.c[c]));
        if (MAY_MASK && CHANNELS > COLORS && setup.masks_transparent) counted.c[c] &= p.c[CHANNELS - 1] != 0;
        whole &= counted.c[c];
    }
    UNROLLED for (int c = 0; WHOLE_PIXELS && c < COLORS; c++) counted.c[c] = whole;
    return counted;
}
