/* Looks bins up in one table. */

/* The values for the vector at i. Indices that lie in memory make single loads faster than a gather. */
INLINE floatv look_up(global const float *table, const Run *run, const BIN *bins, long i)
{
    table += ENTRIES, bins += i;
#if INTERPOLATED
    /* The two edges of a bin are neighbours, so one load fetches both. */
#define EDGES(k) LOAD(global, float, 2, table - 1 + bins[k])
    floatv first = (floatv)(${each("EDGES(#)", 8)}), second = (floatv)(${each("EDGES(8 + #)", 8)});
    return inside_bin((floatv)(first.even, second.even), (floatv)(first.odd, second.odd), GET(float, run->in->rest));
#else
    return (floatv)(${each("table[bins[#]]", lanes)});
#endif
}

#if BYTE_TABLES
/* Each entry of a table as a byte. */
INLINE void read_byte_entries(Setup setup, global const float *table, uchar *entries)
{
    long i = 0;
    ROLLED for (; i + LANES <= setup.bins; i += LANES) PUT(uchar, entries, to_int(LOAD(global, float, LANES, table + ENTRIES + i)));
    ROLLED for (; i < 256; i++) entries[i] = i < setup.bins ? (int)table[ENTRIES + i] : 0;
}

#endif
