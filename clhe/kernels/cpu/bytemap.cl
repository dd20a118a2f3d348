/* Sends bytes through a table of 256. */
#ifdef HAVE_AVX2
<%include file="x86/bytemap.cl"/>
#endif

#ifndef OWN_map_bytes
/* A table that is looked up with map_bytes, once its entries are filled in and finish_byte_table has run. */
typedef struct { uchar entries[256]; } ByteTable;

INLINE void finish_byte_table(ByteTable *table) {}

INLINE void map_bytes(const ByteTable *table, const uchar *from, uchar *to, long n)
{
    ROLLED for (long i = 0; i < n; i += 8) STORE(private, uchar, 8, to + i, (uchar8)(${each("table->entries[from[i + #]]", 8)}));
}
#endif

#ifndef OWN_narrow_byte_table
#define narrow_byte_table finish_byte_table
#endif

#ifndef OWN_look_up_words
/* The words of a table of 256 for a vector of bytes. */
INLINE uintv look_up_words(const uint *table, const uchar *bytes) { return (uintv)(${each("table[bytes[#]]", lanes)}); }
#endif
