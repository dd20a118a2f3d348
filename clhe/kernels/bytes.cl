/* A table of 256 bytes, for the cpu shape. For `steps` see shuffle_bytes in avx2.cl. */
typedef struct {
    uchar entries[256];
    uchar steps[8][2][16];
} ByteTable;

INLINE void finish_byte_table(ByteTable *table)
{
#ifdef HAVE_BYTE_SHUFFLES
    for (int i = 0; i < 16; i++) {
        uchar16 before = i % 8 ? LOAD(private, uchar, 16, table->entries + 16 * (i - 1)) : (uchar16)0;
        STORE(private, uchar, 16, table->steps[i % 8][i / 8], LOAD(private, uchar, 16, table->entries + 16 * i) ^ before);
    }
#endif
}

INLINE void load_byte_table(ByteTable *table, global const float *entries, int bins)
{
    for (int bin = 0; bin < bins; bin++) table->entries[bin] = (int)entries[bin];
    KEEP_SMALL for (int bin = bins; bin < 256; bin++) table->entries[bin] = 0;
    finish_byte_table(table);
}

INLINE samplev look_up_bytes(const ByteTable *table, intv levels)
{
#ifdef HAVE_BYTE_SHUFFLES
    return shuffle_bytes(table->steps, levels);
#else
    return (samplev)(${", ".join(f"table->entries[levels.s{i:x}]" for i in range(lanes))});
#endif
}

INLINE void copy_bytes(global const uchar *from, global uchar *to, long n)
{
    long i = 0;
    for (; i + 16 <= n; i += 16) STORE(global, uchar, 16, to + i, LOAD(global, uchar, 16, from + i));
    for (; i < n; i++) to[i] = from[i];
}

INLINE void map_bytes(const ByteTable *table, global const uchar *from, global uchar *to, long n)
{
    long i = 0;
#ifdef HAVE_BYTE_SHUFFLES
    for (; i + 32 <= n; i += 32) {
        char32 levels = UNALIGNED(global const, char32, from + i), index = levels & (char)127, found[2] = {0, 0};
        #pragma unroll
        for (int round = 0; round < 8; round++, index -= (char)16) {
            #pragma unroll
            for (int side = 0; side < 2; side++) {
                uchar16 step = LOAD(private, uchar, 16, table->steps[round][side]);
                found[side] ^= SHUFFLE(JOIN(step, step), index);
            }
        }
        UNALIGNED(global, char32, to + i) = levels < (char)0 ? found[1] : found[0];
    }
#endif
    for (; i + 8 <= n; i += 8) {
        uchar8 mapped = (uchar8)(${", ".join(f"table->entries[from[i + {k}]]" for k in range(8))});
        STORE(global, uchar, 8, to + i, mapped);
    }
    for (; i < n; i++) to[i] = table->entries[from[i]];
}
