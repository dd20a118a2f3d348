/* Looks up, splits and joins bytes with permutes of whole registers. No pass touches an image beyond its n pixels. */
typedef char Bytes64 __attribute__((vector_size(64)));
<%include file="vbmi_instructions.cl"/>

#define BYTES64_AT(at) AT(private, Bytes64, at)
#define LISTED_BYTES(...) AS(Bytes64, ((Bytes64){__VA_ARGS__}))

/* A bit for each of the first n bytes. */
VBMI_STEP ulong first_bytes(long n) { return n >= 64 ? ~0UL : n <= 0 ? 0 : (1UL << n) - 1; }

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

/* Of the 192 bytes in three registers, those that `index` names. */
VBMI_STEP Bytes64 pick_of_192(const Bytes64 *parts, Bytes64 index)
{
    return choose(top_bits(index), pick_of_128(parts[2], parts[2], index), pick_of_128(parts[0], parts[1], index));
}

#if CHANNELS == 3 && SAMPLE_SIZE == 1
#define OWN_split_row
/* Splits the first 64 of n pixels, or all if they are fewer. */
VBMI_STEP void split_some(const uchar *pixels, uchar *planes, long plane_step, long n)
{
    Bytes64 parts[3];
    UNROLLED for (int k = 0; k < 3; k++) parts[k] = load_some(pixels + 64 * k, first_bytes(3 * n - 64 * k));
% for c in range(3):
    store_some(planes + ${c} * plane_step, pick_of_192(parts, LISTED_BYTES(${as_chars(range(c, 192, 3))})), first_bytes(n));
% endfor
}

/* What lies `ahead` bytes after the pixels is fetched into the cache meanwhile. */
VBMI_PASS void split_row(const uchar *pixels, uchar *planes, long plane_step, long n, long ahead)
{
    ROLLED for (; n > 0; n -= 64, pixels += 192, planes += 64) {
        UNROLLED for (int k = 0; k < 3; k++) PREFETCH(pixels + ahead + 64 * k);
        if (n >= 64) split_some(pixels, planes, plane_step, 64); /* which needs no masks */
        else split_some(pixels, planes, plane_step, n);
    }
}
#endif

#if OUT_CHANNELS == 3 && OUT_SIZE == 1
#define OWN_join_row
VBMI_STEP void join_some(const uchar *planes, long plane_step, uchar *pixels, long n)
{
    Bytes64 parts[3];
    UNROLLED for (int c = 0; c < 3; c++) parts[c] = load_some(planes + c * plane_step, first_bytes(n));
% for k in range(3):
    store_some(pixels + ${64 * k}, pick_of_192(parts, LISTED_BYTES(${as_chars(at % 3 * 64 + at // 3 for at in range(64 * k, 64 * k + 64))})), first_bytes(3 * n - ${64 * k}));
% endfor
}

VBMI_PASS void join_row(const uchar *planes, long plane_step, uchar *pixels, long n, long ahead)
{
    ROLLED for (; n > 0; n -= 64, pixels += 192, planes += 64) {
        UNROLLED for (int k = 0; k < 3; k++) PREFETCH(pixels + ahead + 64 * k);
        if (n >= 64) join_some(planes, plane_step, pixels, 64);
        else join_some(planes, plane_step, pixels, n);
    }
}
#endif
