/* Counts bytes without a store for each, by Harold Aptroot's method.
 *
 * The bytes are first sorted into four queues by their top two bits. Each byte of a queue then becomes a 64-bit lane
 * with the one bit set that its other six bits name. Adding the lanes up bit by bit counts that quarter's 64 levels.
 */
#define FEWEST_FOR_SORTING 700 /* pixels; a smaller cell would mostly count the padding of its queues */
#define ROUND 128              /* bytes that are added up at once */
#define QUEUED 2048            /* bytes that a queue gathers; with a run more, its counts still fit bytes */

typedef struct {
    uchar queues[4][QUEUED + RUN + 2 * ROUND] BUFFER;
    uint totals[256] BUFFER;
    uchar *ends[4];
} Queues;

INLINE void start_queues(Queues *queues)
{
    UNROLLED for (int quarter = 0; quarter < 4; quarter++) queues->ends[quarter] = queues->queues[quarter];
    UNROLLED for (long i = 0; i < 256; i += LANES) PUT(uint, queues->totals, (uintv)0);
}

/* Adds `a` and `b` to `sum`, each bit by itself, and gives the carries. */
VBMI_STEP ulong8 add_bitwise(ulong8 *sum, ulong8 a, ulong8 b)
{
    ulong8 carries = majority(*sum, a, b);
    *sum = parity(*sum, a, b);
    return carries;
}

/* The lanes for the nth set of eight bytes in a round. Only the lowest byte of each lane that is loaded counts. */
VBMI_STEP ulong8 one_hot(const uchar *round, int nth) { return one_bit_at(AT(private const, ulong8, round + nth / 8 * 64 + nth % 8)); }

/* For each of the 64 bits, how many of the lanes have it set. */
VBMI_STEP Bytes64 lanes_with_each_bit(ulong8 lanes)
{
    Bytes64 bytes = AS(Bytes64, lanes);
    return count_by_bit(pick_of_128(bytes, bytes, LISTED_BYTES(${listed(at % 8 * 8 + at // 8 for at in range(64))})));
}

/* Adds the counts of so many rounds to those of a quarter's 64 levels. */
VBMI_PASS void count_rounds(const uchar *queue, long rounds, uint *totals)
{
    ulong8 digits[4] = {0, 0, 0, 0}; /* of a binary counter for each lane and bit */
    Bytes64 sixteens = AS(Bytes64, (int16)0), ones = sixteens;
    ROLLED for (; rounds > 0; rounds--, queue += ROUND) {
        /* Each digit has a loop of its own, since in nested loops the compiler keeps the carries in memory. */
        ulong8 twos[8], fours[4], eights[2];
        UNROLLED for (int k = 0; k < 8; k++) twos[k] = add_bitwise(&digits[0], one_hot(queue, 2 * k), one_hot(queue, 2 * k + 1));
        UNROLLED for (int k = 0; k < 4; k++) fours[k] = add_bitwise(&digits[1], twos[2 * k], twos[2 * k + 1]);
        UNROLLED for (int k = 0; k < 2; k++) eights[k] = add_bitwise(&digits[2], fours[2 * k], fours[2 * k + 1]);
        sixteens += lanes_with_each_bit(add_bitwise(&digits[3], eights[0], eights[1]));
    }
    UNROLLED for (int digit = 3; digit >= 0; digit--) ones += ones + lanes_with_each_bit(digits[digit]);
    uchar parts[2][64] BUFFER;
    BYTES64_AT(parts[0]) = sixteens, BYTES64_AT(parts[1]) = ones;
    UNROLLED for (long i = 0; i < 64; i += LANES)
        PUT(uint, totals, GET(uint, totals) + 16 * CONVERT(uint, GET(uchar, parts[0])) + CONVERT(uint, GET(uchar, parts[1])));
}

/* Appends those of 64 bytes that are `present` to their queues. */
VBMI_STEP void sort_into(uchar **ends, Bytes64 bytes, ulong present)
{
    ulong upper = top_bits(bytes), odd = top_bits(bytes + bytes);
    UNROLLED for (int quarter = 0; quarter < 4; quarter++) {
        ulong own = present & (quarter >= 2 ? upper : ~upper) & (quarter % 2 ? odd : ~odd);
        BYTES64_AT(ends[quarter]) = compressed(bytes, own);
        ends[quarter] += __builtin_popcountl(own);
    }
}

/* Counts the queues that are long enough, and moves what is left of them to their front. */
VBMI_STEP void shorten_queues(Queues *queues, uchar **ends)
{
    UNROLLED for (int quarter = 0; quarter < 4; quarter++) {
        uchar *queue = queues->queues[quarter];
        long length = ends[quarter] - queue;
        if (length >= QUEUED) {
            long rounds = length / ROUND;
            count_rounds(queue, rounds, queues->totals + 64 * quarter);
            UNROLLED for (int at = 0; at < ROUND; at += 64) BYTES64_AT(queue + at) = BYTES64_AT(queue + rounds * ROUND + at);
            ends[quarter] -= rounds * ROUND;
        }
    }
}

/* Rows of bytes that begin `step` apart. */
typedef struct { const uchar *start; long step; } ByteRows;

INLINE ByteRows byte_rows(const uchar *start, long step)
{
    ByteRows rows = {start, step};
    return rows;
}

#define NO_MASK byte_rows(0, 0)

/* Takes so many rows of n bins, but for those whose byte in the mask is 0. */
VBMI_PASS void tally_sorted(Queues *queues, ByteRows bins, ByteRows mask, long n, long rows)
{
    uchar *ends[4];
    UNROLLED for (int quarter = 0; quarter < 4; quarter++) ends[quarter] = queues->ends[quarter];
    long unchecked = 0, rows_ahead = 1 + PREFETCH_BYTES / n;
    long ahead = rows > 1 ? rows_ahead * bins.step : PREFETCH_BYTES, mask_ahead = rows > 1 ? rows_ahead * mask.step : PREFETCH_BYTES;
    int is_masked = MAY_MASK && mask.start;
#define PRESENT(mask_bytes, all) (is_masked ? nonzero_bytes(mask_bytes) : (all))
#define FETCH_AHEAD(i) { PREFETCH(bins.start + ahead + (i)); if (is_masked) PREFETCH(mask.start + mask_ahead + (i)); }
    /* The queues have room for RUN more bytes, so they are looked at after that many. */
#define SORT(bytes, present) { \
        sort_into(ends, bytes, present); \
        if ((unchecked += 64) == RUN) shorten_queues(queues, ends), unchecked = 0; \
    }
    /* Two narrow rows, as of a small image's tile, share a register. */
    ROLLED for (; n <= 32 && rows >= 2; rows -= 2, bins.start += 2 * bins.step, mask.start += 2 * mask.step) {
        ulong one_row = first_bytes(n);
        PREFETCH(bins.start + ahead), PREFETCH(bins.start + ahead + bins.step);
        SORT(load_two_rows(bins.start, bins.step, one_row), PRESENT(load_two_rows(mask.start, mask.step, one_row), one_row | one_row << 32))
    }
    ROLLED for (; rows > 0; rows--, bins.start += bins.step, mask.start += mask.step) {
        long i = 0;
        ROLLED for (; i + 64 <= n; i += 64) {
            FETCH_AHEAD(i)
            SORT(BYTES64_AT(bins.start + i), PRESENT(BYTES64_AT(mask.start + i), ~0UL))
        }
        FETCH_AHEAD(n - 1)
        ulong rest = first_bytes(n - i);
        if (rest) SORT(load_some(bins.start + i, rest), PRESENT(load_some(mask.start + i, rest), rest))
    }
    shorten_queues(queues, ends);
    UNROLLED for (int quarter = 0; quarter < 4; quarter++) queues->ends[quarter] = ends[quarter];
}

/* Each queue is padded to whole rounds with its quarter's first level, which is then taken off again. */
INLINE void empty_queues(Queues *queues)
{
    ROLLED for (int quarter = 0; quarter < 4; quarter++) {
        long length = queues->ends[quarter] - queues->queues[quarter], rounds = (length + ROUND - 1) / ROUND;
        clear(queues->ends[quarter], ROUND);
        if (rounds) count_rounds(queues->queues[quarter], rounds, queues->totals + 64 * quarter);
        queues->totals[64 * quarter] -= rounds * ROUND - length;
    }
}
