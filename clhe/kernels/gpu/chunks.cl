/* How a work-item walks a cell.
 *
 * It takes CHUNK pixels of a row at a time, placed so that they are aligned in the image's memory wherever the cell
 * begins, and moves them with wide loads and stores. It computes on LANES of them at a time, a *part*, so that few
 * registers are needed. Pixels outside the cell are masked. Strided images go sample by sample.
 */
#define PARTS (CHUNK / LANES)
#define PART_WORDS (CHANNELS * SAMPLE_SIZE)
#define OUT_PART_WORDS (OUT_CHANNELS * OUT_SIZE)

typedef struct {
    int z, y, x; /* of the first pixel of the current part */
    int whole, whole_out; /* whether the words below serve */
    long from;
    uint words[PARTS * PART_WORDS], out_words[PARTS * OUT_PART_WORDS];
} Chunk;

INLINE int is_packed(View view, int channels) { return view.x == channels && (channels == 1 || view.c == 1); }

/* How many pixels before the one at `offset` the last aligned one lies. */
INLINE int past_alignment(global const SAMPLE *image, long offset)
{
    uint sample = (size_t)image / SAMPLE_SIZE + offset;
    return (CHANNELS == 3 ? sample * 11 : sample / CHANNELS) % CHUNK; /* 11 is a third, modulo 16 */
}

/* Runs the statement after it for each chunk of a cell that is this worker's. A row may need one more than fit it. */
#define FOR_EACH_CHUNK(chunk, cell) \
    for (int across_ = (cell.x.s1 - cell.x.s0 + 2 * CHUNK - 2) / CHUNK, z_ = cell.z.s0; z_ < cell.z.s1; z_++) \
        for (uint at_ = WORKER; at_ < across_ * (cell.y.s1 - cell.y.s0); at_ += WORKERS) \
            if (read_chunk(&chunk, cell, image, view, z_, cell.y.s0 + at_ / across_, at_ % across_))

#define FOR_EACH_PART(chunk, cell) \
    ROLLED for (int part_ = 0; part_ < PARTS; part_++, next_part(&chunk, view)) \
        if (chunk.x + LANES > cell.x.s0 && chunk.x < cell.x.s1)

INLINE int read_chunk(Chunk *chunk, Cell cell, global const SAMPLE *image, View view, int z, int y, int nth)
{
    long row = offset_of(view, cell.image, z, y, cell.x.s0);
    int packed = is_packed(view, CHANNELS), x = nth * CHUNK - (packed ? past_alignment(image, row) : 0);
    chunk->z = z, chunk->y = y, chunk->x = cell.x.s0 + x, chunk->from = row + x * view.x;
    if (chunk->x >= cell.x.s1) return 0;
    int inside = x >= 0 && chunk->x + CHUNK <= cell.x.s1;
    int readable = inside || (chunk->from >= view.first && chunk->from + CHUNK * CHANNELS <= view.end);
    chunk->whole = packed && readable && ((size_t)image + chunk->from * SAMPLE_SIZE) % (CHUNK * SAMPLE_SIZE) == 0;
    chunk->whole_out = inside;
    uint *words = chunk->words;
    UNROLLED for (int k = 0; k < PARTS * PART_WORDS; k++) words[k] = 0;
    if (!chunk->whole) return 1;
    global const uint *from = (global const uint *)(image + chunk->from);
    UNROLLED for (int k = 0; k < PARTS * PART_WORDS; k += PARTS * SAMPLE_SIZE) {
#if PARTS * SAMPLE_SIZE == 4
        uint4 wide = *(global const uint4 *)(from + k);
        words[k] = wide.s0, words[k + 1] = wide.s1, words[k + 2] = wide.s2, words[k + 3] = wide.s3;
#elif PARTS * SAMPLE_SIZE == 2
        uint2 wide = *(global const uint2 *)(from + k);
        words[k] = wide.s0, words[k + 1] = wide.s1;
#else
        words[k] = from[k];
#endif
    }
    return 1;
}

/* Registers cannot be indexed, so the words move down instead. */
INLINE void next_part(Chunk *chunk, View view)
{
    chunk->x += LANES, chunk->from += LANES * view.x;
    UNROLLED for (int k = PART_WORDS; k < PARTS * PART_WORDS; k++) chunk->words[k - PART_WORDS] = chunk->words[k];
}

INLINE intv in_cell(const Chunk *chunk, Cell cell)
{
    intv x = chunk->x + LANE_INDEX;
    return (x >= cell.x.s0) & (x < cell.x.s1);
}

INLINE int holds_part(const Chunk *chunk, Cell cell) { return chunk->x >= cell.x.s0 && chunk->x + LANES <= cell.x.s1; }

/* Going lane by lane, a loop moves the lanes down rather than hold an address for each. */
#define PUSH(type, vector, x) vector = (type)(vector.s1, vector.s2, vector.s3, x)

/* The nearest lane of the current part that is in the cell. */
INLINE int lane_in_cell(const Chunk *chunk, Cell cell, int lane) { return MIN(MAX(lane, cell.x.s0 - chunk->x), cell.x.s1 - 1 - chunk->x); }

INLINE VALUE sample_of(const Chunk *chunk, int index)
{
#if CONTINUOUS
    return as_float(chunk->words[index]);
#else
    return (SAMPLE)(chunk->words[index * SAMPLE_SIZE / 4] >> (index * SAMPLE_SIZE % 4 * 8));
#endif
}

INLINE Pixels read_part(const Chunk *chunk, Cell cell, global const SAMPLE *image, View view)
{
    Pixels p;
    if (chunk->whole) {
        UNROLLED for (int c = 0; c < CHANNELS; c++) p.c[c] = (valuev)(${each("sample_of(chunk, # * CHANNELS + c)", lanes)});
    } else {
        UNROLLED for (int c = 0; c < CHANNELS; c++) p.c[c] = 0;
        ROLLED for (int lane = 0; lane < LANES; lane++) {
            long from = chunk->from + lane_in_cell(chunk, cell, lane) * view.x;
            UNROLLED for (int c = 0; c < CHANNELS; c++) PUSH(valuev, p.c[c], (VALUE)image[from + c * view.c]);
        }
    }
    return p;
}

/* Whether each sample of the current part is to be counted. */
typedef struct { intv c[COLORS]; } Counted;

INLINE Counted find_counted(Job job, const Chunk *chunk, Cell cell, Pixels p, global const uchar *mask, View view)
{
    Counted counted;
    intv whole = -1, unmasked = -1;
    UNROLLED for (int c = 0; c < COLORS; c++) {
        if (MASKED && (c == 0 || view.c)) {
            long from = offset_of(view, cell.image, chunk->z, chunk->y, chunk->x) + c * view.c;
            if (view.x == 1 && holds_part(chunk, cell) && ((size_t)mask + from) % 4 == 0)
                unmasked = to_int(*(global const uchar4 *)(mask + from));
            else
                ROLLED for (int lane = 0; lane < LANES; lane++) PUSH(intv, unmasked, (int)mask[from + lane_in_cell(chunk, cell, lane) * view.x]);
            unmasked = unmasked != 0;
        }
        counted.c[c] = unmasked & is_valid(job, p.c[c]);
        if (HIDES_CLEAR) counted.c[c] &= p.c[CHANNELS - 1] != 0;
        whole &= counted.c[c];
    }
    UNROLLED for (int c = 0; WHOLE_PIXELS && c < COLORS; c++) counted.c[c] = whole;
    return counted;
}
