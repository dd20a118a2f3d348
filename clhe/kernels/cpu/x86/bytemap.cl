/* Looks bytes up in a table of 256 that is held in registers. */
#define OWN_map_bytes
typedef struct {
    uchar entries[256] BUFFER;
    int low; /* see narrow_byte_table; or -1 */
} ByteTable;

#ifdef HAVE_VBMI2
INLINE void finish_byte_table(ByteTable *table) {}
INLINE void map_bytes(const ByteTable *table, const uchar *from, uchar *to, long n) { permute_bytes(table->entries, from, to, n); }

#elif defined(HAVE_AVX512)
typedef ushort Words32 __attribute__((ext_vector_type(32)));

/* Of 128 words in four registers, those that the low seven bits of `index` name. */
INLINE Words32 pick_words(const Shorts *words, Words32 index)
{
    Shorts low = __builtin_ia32_vpermi2varhi512(words[0], AS(Shorts, index), words[1]);
    Shorts high = __builtin_ia32_vpermi2varhi512(words[2], AS(Shorts, index), words[3]);
    return AS(Words32, (index & (ushort)64) != (ushort)0 ? high : low);
}

INLINE void finish_byte_table(ByteTable *table) {}

/* The entries are taken as 128 pairs. A byte's upper seven bits choose the pair, and its last one the entry. */
INLINE void map_bytes(const ByteTable *table, const uchar *from, uchar *to, long n)
{
    Shorts pairs[4];
    UNROLLED for (int k = 0; k < 4; k++) pairs[k] = AT(private const, Shorts, table->entries + 64 * k);
    ROLLED for (long i = 0; i < n; i += 64) {
        Words32 two = AT(private const, Words32, from + i);
        Words32 first = pick_words(pairs, two >> 1), second = pick_words(pairs, two >> 9);
        first = (two & (ushort)1) != (ushort)0 ? first >> 8 : first;
        second = (two & (ushort)256) == (ushort)0 ? second << 8 : second;
        AT(private, Words32, to + i) = (first & (ushort)0x00ff) | (second & (ushort)0xff00);
    }
}

#define OWN_look_up_words
INLINE uint16 look_up_words(const uint *table, const uchar *bytes)
{
    int16 index = to_int(LOAD(private, uchar, 16, bytes)), found[8];
    UNROLLED for (int k = 0; k < 8; k++)
        found[k] = __builtin_ia32_vpermi2vard512(AT(private const, int16, table + 32 * k), index, AT(private const, int16, table + 32 * k + 16));
    UNROLLED for (int k = 0; k < 4; k++) found[k] = (index & 32) != 0 ? found[2 * k + 1] : found[2 * k];
    UNROLLED for (int k = 0; k < 2; k++) found[k] = (index & 64) != 0 ? found[2 * k + 1] : found[2 * k];
    return as_uint16(index >= 128 ? found[1] : found[0]);
}
#else
/* A shuffle looks up 16 entries. Lowering the index by 16 each round, a byte picks from every sixteenth of its half
 * of the table up to its own. So each sixteenth is XORed with the one before, and the XOR of the picks is the entry. */
INLINE void finish_byte_table(ByteTable *table)
{
    table->low = -1;
    for (int i = 240; i > 0; i -= 16)
        if (i != 128) AT(private, char16, table->entries + i) ^= AT(private, char16, table->entries + i - 16);
}

/* In place of finish_byte_table. The table of a dim image is flat outside 128 entries, and needs half the shuffles. */
#define OWN_narrow_byte_table
INLINE void narrow_byte_table(ByteTable *table)
{
    int low = 0, is_narrow = 1;
    ROLLED while (low < 128 && table->entries[low + 1] == table->entries[0]) low++;
    ROLLED for (int i = low + 127; i < 255 && is_narrow; i++) is_narrow = table->entries[i] == table->entries[255];
    UNROLLED for (int i = 0; is_narrow && i < 128; i += 32) BYTES_AT(table->entries) = BYTES_AT(table->entries + low);
    finish_byte_table(table);
    table->low = is_narrow ? low : -1;
}

INLINE void map_bytes(const ByteTable *table, const uchar *from, uchar *to, long n)
{
    typedef uchar Levels __attribute__((ext_vector_type(32)));
    Levels low = (uchar)table->low;
    if (table->low >= 0) FOR_EACH_32(n) {
        Levels above = MAX(AT(private const, Levels, from + i), low) - low;
        Bytes32 index = AS(Bytes32, MIN(above, (Levels)127)), found = 0;
        UNROLLED for (int round = 0; round < 8; round++, index -= (char)16) {
            char16 step = AT(private const, char16, table->entries + 16 * round);
            found ^= pick(halves(step, step), index);
        }
        BYTES_AT(to) = found;
    }
    else FOR_EACH_32(n) {
        Bytes32 bins = BYTES_AT(from), index = bins & (char)127, found[2] = {0, 0};
        UNROLLED for (int round = 0; round < 8; round++, index -= (char)16)
            UNROLLED for (int upper = 0; upper < 2; upper++) {
                char16 step = AT(private const, char16, table->entries + 128 * upper + 16 * round);
                found[upper] ^= pick(halves(step, step), index);
            }
        BYTES_AT(to) = bins < (char)0 ? found[1] : found[0];
    }
}
#endif
