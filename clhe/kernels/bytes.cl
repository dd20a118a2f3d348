/* Sends a run of bytes through a table of 256. For the cpu shape. */
typedef struct {
    uchar entries[256];
#ifdef HAVE_AVX2
    uchar16 steps[16];
#endif
} ByteTable;

#ifdef HAVE_AVX2
typedef char char32 __attribute__((ext_vector_type(32)));
typedef char32 unaligned_char32 __attribute__((aligned(1)));

/* vpshufb looks up 16 entries, and gives 0 for a negative index. Lowering the index by 16 each round, a byte
 * picks from every sixteenth of its half of the table up to its own. Each sixteenth is stored XORed with the
 * one before, so the XOR of the picks is the byte's own entry. */
INLINE void finish_byte_table(ByteTable *table)
{
    for (int i = 0; i < 16; i++)
        table->steps[i] = vload16(i, table->entries) ^ (i % 8 ? vload16(i - 1, table->entries) : (uchar16)0);
}

INLINE char32 pick(uchar16 step, char32 index)
{
    char16 s = as_char16(step);
    return __builtin_ia32_pshufb256(__builtin_shufflevector(s, s, ${", ".join(str(i % 16) for i in range(32))}), index);
}
#else
INLINE void finish_byte_table(ByteTable *table) {}
#endif

INLINE void map_bytes(const ByteTable *table, global const uchar *from, global uchar *to, long n)
{
    long i = 0;
#ifdef HAVE_AVX2
    for (; i + 32 <= n; i += 32) {
        char32 levels = *(global const unaligned_char32 *)(from + i);
        char32 index = levels & (char)127, lower = 0, upper = 0;
        #pragma unroll
        for (int round = 0; round < 8; round++) {
            lower ^= pick(table->steps[round], index);
            upper ^= pick(table->steps[8 + round], index);
            index -= (char)16;
        }
        *(global unaligned_char32 *)(to + i) = levels < (char)0 ? upper : lower;
    }
#endif
    for (; i + 8 <= n; i += 8)
        vstore8((uchar8)(${", ".join(f"table->entries[from[i + {k}]]" for k in range(8))}), 0, to + i);
    for (; i < n; i++) to[i] = table->entries[from[i]];
}
