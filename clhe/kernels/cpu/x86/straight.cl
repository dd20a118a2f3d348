/* Where all the bytes of a row are treated alike and follow each other, they need no planes, and are worked on where
 * they lie. On x86 the image's memory is as good as private memory. */
#if PLANES == 1 && CHANNELS == COLORS && SAMPLE_SIZE == 1 && (!ONE_LEVEL || (WEIGHTED && LOOKS_UP))
#define OWN_straight
#define STRAIGHT(pixels, view) ((uchar *)(size_t)(pixels + offset_of(view, cell.image, z, y, cell.x.s0)))

/* Whether a mask's bytes follow each other as the image's do. */
INLINE int has_byte_for_each(View mask_view) { return CHANNELS == 1 && mask_view.x == 1; }

/* The passes below need rows of at least one register. */
INLINE int is_straight(Cell cell, View view) { return is_dense(view) && (cell.x.s1 - cell.x.s0) * CHANNELS >= WIDTH; }

/* The last block overlaps the one before. It is read first, since `to` may be `from`. */
INLINE void map_row(const ByteTable *table, const uchar *from, uchar *to, long n)
{
    Wide last;
    if (n % WIDTH) map_bytes(table, from + n - WIDTH, (uchar *)&last, WIDTH);
    map_bytes(table, from, to, n - n % WIDTH);
    if (n % WIDTH) AT(private, Wide, to + n - WIDTH) = last;
}

INLINE void copy_row(const uchar *from, uchar *to, long n)
{
    if (from == to) return;
    ROLLED for (long i = 0; i < n - WIDTH; i += WIDTH) WIDE_AT(to) = WIDE_AT(from);
    AT(private, Wide, to + n - WIDTH) = AT(private const, Wide, from + n - WIDTH);
}

INLINE int holds(Unsigned bytes, uchar wanted)
{
    typedef long Longs __attribute__((ext_vector_type(WIDTH / 8)));
    return any(AS(Longs, bytes == wanted) != 0);
}

/* Most photographs show both 0 and 255 early on, and then the rest need not be read. */
#define BYTES_BETWEEN_LOOKS 8192
INLINE void widen_by_row(const uchar *row, long n, Unsigned *lows, Unsigned *highs)
{
    Unsigned low = *lows, high = *highs;
    long done = 0;
    ROLLED for (; done + 4 * WIDTH <= n; done += 4 * WIDTH) {
        if (done % BYTES_BETWEEN_LOOKS == 0 && holds(low, 0) && holds(high, 255)) {
            done = n;
            break;
        }
        Unsigned four[4];
        UNROLLED for (int k = 0; k < 4; k++) four[k] = AT(private const, Unsigned, row + done + k * WIDTH);
        low = MIN(low, MIN(MIN(four[0], four[1]), MIN(four[2], four[3])));
        high = MAX(high, MAX(MAX(four[0], four[1]), MAX(four[2], four[3])));
    }
    ROLLED for (; done < n; done += WIDTH) {
        Unsigned bytes = AT(private const, Unsigned, row + MIN(done, n - WIDTH));
        low = MIN(low, bytes), high = MAX(high, bytes);
    }
    *lows = low, *highs = high;
}
#endif
