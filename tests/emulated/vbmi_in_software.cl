/* Stands in for kernels/cpu/x86/vbmi_instructions.cl on any CPU. test_vbmi.py runs the same checks on both. */
#define VBMI_STEP static inline
#define VBMI_PASS static __attribute__((noinline))
#define SOFTWARE static __attribute__((noinline))
#define EACH_BYTE(expression) Bytes64 result; for (int k = 0; k < 64; k++) result[k] = (expression); return result

SOFTWARE Bytes64 pick_of_128(Bytes64 low, Bytes64 high, Bytes64 index) { EACH_BYTE(index[k] & 64 ? high[index[k] & 63] : low[index[k] & 63]); }
SOFTWARE Bytes64 choose(ulong where, Bytes64 chosen, Bytes64 others) { EACH_BYTE(where >> k & 1 ? chosen[k] : others[k]); }
SOFTWARE Bytes64 load_some(const uchar *from, ulong wanted) { EACH_BYTE(wanted >> k & 1 ? ((const volatile uchar *)from)[k] : 0); }

SOFTWARE void store_some(uchar *to, Bytes64 bytes, ulong wanted)
{
    for (int k = 0; k < 64; k++) if (wanted >> k & 1) ((volatile uchar *)to)[k] = bytes[k];
}

SOFTWARE ulong top_bits(Bytes64 bytes)
{
    ulong bits = 0;
    for (int k = 0; k < 64; k++) bits |= (ulong)(bytes[k] < 0) << k;
    return bits;
}

SOFTWARE Bytes64 compressed(Bytes64 bytes, ulong wanted)
{
    Bytes64 result = bytes;
    for (int k = 0, n = 0; k < 64; k++) if (wanted >> k & 1) result[n++] = bytes[k];
    return result;
}

SOFTWARE Bytes64 count_by_bit(Bytes64 bytes)
{
    EACH_BYTE(__builtin_popcountl(AS(ulong8, bytes)[k / 8] >> k % 8 & 0x0101010101010101UL));
}

VBMI_STEP ulong8 one_bit_at(ulong8 places) { return (ulong8)1 << (places & 63); }
VBMI_STEP ulong8 majority(ulong8 a, ulong8 b, ulong8 c) { return (a & b) | (a & c) | (b & c); }
VBMI_STEP ulong8 parity(ulong8 a, ulong8 b, ulong8 c) { return a ^ b ^ c; }
VBMI_STEP floatv fused(floatv a, floatv b, floatv c) { return fma(a, b, c); }
SOFTWARE Bytes64 bits_set(Bytes64 bytes) { EACH_BYTE(__builtin_popcount((uchar)bytes[k])); }
