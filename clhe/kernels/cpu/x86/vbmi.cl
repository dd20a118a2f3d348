/* Looks up, splits and joins bytes with permutes of whole registers. No pass touches an image beyond its n pixels. */
typedef char Bytes64 __attribute__((vector_size(64)));
<%include file="vbmi_instructions.cl"/>

#define BYTES64_AT(at) AT(private, Bytes64, at)
#define LISTED_BYTES(...) AS(Bytes64, ((Bytes64){__VA_ARGS__}))

/* A bit for each of the first n bytes. */
VBMI_STEP ulong first_bytes(long n) { return n >= 64 ? ~0UL : n <= 0 ? 0 : (1UL << n) - 1; }

/* A bit for each byte that is not 0. */
VBMI_STEP ulong nonzero_bytes(Bytes64 bytes) { return top_bits(AS(Bytes64, bytes != 0)); }

/* Up to 32 bytes from each of two rows, in the two halves of a register. */
VBMI_STEP Bytes64 load_two_rows(const uchar *from, long step, ulong present) { return load_some(from, present) | load_some(from + step - 32, present << 32); }

/* The entries of a table of 256 bytes, which is held in four registers. */
VBMI_STEP Bytes64 entries_at(const Bytes64 *table, Bytes64 index)
{
    return choose(top_bits(index), pick_of_128(table[2], table[3], index), pick_of_128(table[0], table[1], index));
}

VBMI_PASS void permute_bytes(const uchar *entries, const uchar *from, uchar *to, long n)
{
    Bytes64 table[4];
    UNROLLED for (int k = 0; k < 4; k++) table[k] = BYTES64_AT(entries + 64 * k);
    long i = 0;
    ROLLED for (; i + 64 <= n; i += 64) BYTES64_AT(to + i) = entries_at(table, BYTES64_AT(from + i));
    if (i < n) store_some(to + i, entries_at(table, load_some(from + i, first_bytes(n - i))), first_bytes(n - i));
}

/* The same through several tables, each of 256 bytes, into buffers of RUN bytes. It fills their last 64 with junk. */
VBMI_PASS void permute_through_each(const uchar *entries, int tables, const uchar *from, uchar *to, long n)
{
    ROLLED for (int nth = 0; nth < tables; nth++, entries += 256, to += RUN) {
        Bytes64 table[4];
        UNROLLED for (int k = 0; k < 4; k++) table[k] = BYTES64_AT(entries + 64 * k);
        ROLLED for (long i = 0; i < n; i += 64) BYTES64_AT(to + i) = entries_at(table, load_some(from + i, first_bytes(n - i)));
    }
}

/* Looks places up in a table of 4096 bytes that rises by at most 1 from each entry to the next. A place is 16 * coarse
 * + fine. `stairs` is three tables of 256: the entry at each coarse place, and two bytes with a bit for each rise after it. */
VBMI_PASS void climb_stairs(const uchar *stairs, const uchar *coarse, const uchar *fine, uchar *to, long n)
{
    Bytes64 tables[12];
    UNROLLED for (int k = 0; k < 12; k++) tables[k] = BYTES64_AT(stairs + 64 * k);
    Bytes64 climbed[2] = {LISTED_BYTES(${as_chars((1 << at % 16) - 1 & 255 for at in range(64))}),
                          LISTED_BYTES(${as_chars((1 << at % 16) - 1 >> 8 for at in range(64))})};
    ROLLED for (long i = 0; i < n; i += 64) {
        Bytes64 entries = entries_at(tables, BYTES64_AT(coarse + i));
        UNROLLED for (int k = 0; k < 2; k++) {
            Bytes64 rises = entries_at(tables + 4 + 4 * k, BYTES64_AT(coarse + i));
            entries += bits_set(rises & pick_of_128(climbed[k], climbed[k], BYTES64_AT(fine + i)));
        }
        BYTES64_AT(to + i) = entries;
    }
}

/* Of the bytes in a register for each channel, those that `index` names. */
VBMI_STEP Bytes64 pick_among(const Bytes64 *parts, int channels, Bytes64 index)
{
    if (channels == 1) return parts[0]; /* a lone channel is in order already */
    Bytes64 early = pick_of_128(parts[0], parts[1], index);
    return channels > 2 ? choose(top_bits(index), pick_of_128(parts[2], parts[channels - 1], index), early) : early;
}

#define OWN_split_row
/* Splits as many pixels as fill a register of each plane, or fewer if only so many bytes of each are left. */
VBMI_STEP void split_some(const uchar *pixels, uchar *planes, long plane_step, long left)
{
    Bytes64 parts[CHANNELS];
    UNROLLED for (int k = 0; k < CHANNELS; k++) parts[k] = load_some(pixels + 64 * k, first_bytes(CHANNELS * left - 64 * k));
% for c in range(channels):
<% places = [(at // sample_size * channels + c) * sample_size + at % sample_size for at in range(64)] %>\
    store_some(planes + ${c} * plane_step, pick_among(parts, CHANNELS, LISTED_BYTES(${as_chars(places)})), first_bytes(left));
% endfor
}

/* What lies `ahead` samples after the pixels is fetched into the cache meanwhile. */
VBMI_PASS void split_row(const SAMPLE *pixels, SAMPLE *planes, long plane_step, long n, long ahead)
{
    const long step = 64 / SAMPLE_SIZE;
    PREFETCH(pixels + ahead + CHANNELS * n - 1); /* a row may end in one more cache line */
    ROLLED for (; n > 0; n -= step, pixels += CHANNELS * step, planes += step) {
        UNROLLED for (int k = 0; k < CHANNELS; k++) PREFETCH(pixels + ahead + step * k);
        if (n >= step) split_some((const uchar *)pixels, (uchar *)planes, plane_step * SAMPLE_SIZE, 64); /* which needs no masks */
        else split_some((const uchar *)pixels, (uchar *)planes, plane_step * SAMPLE_SIZE, n * SAMPLE_SIZE);
    }
}

#define OWN_join_row
VBMI_STEP void join_some(const uchar *planes, long plane_step, uchar *pixels, long left)
{
    Bytes64 parts[OUT_CHANNELS];
    UNROLLED for (int c = 0; c < OUT_CHANNELS; c++) parts[c] = load_some(planes + c * plane_step, first_bytes(left));
% for k in range(out_channels):
<% places = [at // out_size % out_channels * 64 + at // out_size // out_channels * out_size + at % out_size for at in range(64 * k, 64 * k + 64)] %>\
    store_some(pixels + ${64 * k}, pick_among(parts, OUT_CHANNELS, LISTED_BYTES(${as_chars(places)})), first_bytes(OUT_CHANNELS * left - ${64 * k}));
% endfor
}

VBMI_PASS void join_row(const OUT *planes, long plane_step, OUT *pixels, long n, long ahead)
{
    const long step = 64 / OUT_SIZE;
    PREFETCH(pixels + ahead + OUT_CHANNELS * n - 1);
    ROLLED for (; n > 0; n -= step, pixels += OUT_CHANNELS * step, planes += step) {
        UNROLLED for (int k = 0; k < OUT_CHANNELS; k++) PREFETCH(pixels + ahead + step * k);
        if (n >= step) join_some((const uchar *)planes, plane_step * OUT_SIZE, (uchar *)pixels, 64);
        else join_some((const uchar *)planes, plane_step * OUT_SIZE, (uchar *)pixels, n * OUT_SIZE);
    }
}
