/* The instructions on 64 bytes that Intel's servers have since Ice Lake, and AMD's CPUs since Zen 4.
 *
 * The bundled PoCL compiles kernels for an older CPU, and takes these only in functions that name them as their
 * target. So a VBMI_PASS is never inlined into a kernel, and a VBMI_STEP may be called only from such a pass.
 */
#define VBMI_TARGET __attribute__((target("avx512f,avx512bw,avx512vl,avx512vbmi,avx512vbmi2,avx512bitalg,gfni,popcnt"), min_vector_width(512)))
#define VBMI_STEP static inline __attribute__((always_inline)) VBMI_TARGET
#define VBMI_PASS static __attribute__((noinline)) VBMI_TARGET

/* Of the 128 bytes in `low` and `high`, those that the low seven bits of `index` name. */
VBMI_STEP Bytes64 pick_of_128(Bytes64 low, Bytes64 high, Bytes64 index) { return __builtin_ia32_vpermi2varqi512(low, index, high); }

/* The top bit of each byte. */
VBMI_STEP ulong top_bits(Bytes64 bytes) { return __builtin_ia32_cvtb2mask512(bytes); }

/* The bytes of `chosen` where `where` has a bit, and those of `others` elsewhere. */
VBMI_STEP Bytes64 choose(ulong where, Bytes64 chosen, Bytes64 others) { return __builtin_ia32_selectb_512(where, chosen, others); }

/* The bytes for which `wanted` has a bit, moved to the front. Behind them lies junk. */
VBMI_STEP Bytes64 compressed(Bytes64 bytes, ulong wanted) { return __builtin_ia32_compressqi512_mask(bytes, bytes, wanted); }

/* Memory for which `wanted` has no bit is not touched, and reads as 0. */
VBMI_STEP Bytes64 load_some(const uchar *from, ulong wanted) { return __builtin_ia32_loaddquqi512_mask((const Bytes64 *)from, AS(Bytes64, (int16)0), wanted); }
VBMI_STEP void store_some(uchar *to, Bytes64 bytes, ulong wanted) { __builtin_ia32_storedquqi512_mask((Bytes64 *)to, bytes, wanted); }

/* In each lane, the one bit that the low six bits of `places` name. A rotation ignores the others, unlike a shift. */
#if __clang_major__ < 22
VBMI_STEP ulong8 one_bit_at(ulong8 places) { return AS(ulong8, __builtin_ia32_prolvq512((long8)1, AS(long8, places))); }
#else
VBMI_STEP ulong8 one_bit_at(ulong8 places) { return __builtin_elementwise_fshl((ulong8)1, (ulong8)1, places); }
#endif

/* Bit by bit: whether at least two of three are set, and whether an odd number are. */
#define BY_TRUTH_TABLE(table, a, b, c) AS(ulong8, __builtin_ia32_pternlogd512_mask(AS(int16, a), AS(int16, b), AS(int16, c), table, 0xffff))
VBMI_STEP ulong8 majority(ulong8 a, ulong8 b, ulong8 c) { return BY_TRUTH_TABLE(0xe8, a, b, c); }
VBMI_STEP ulong8 parity(ulong8 a, ulong8 b, ulong8 c) { return BY_TRUTH_TABLE(0x96, a, b, c); }

/* a * b + c, rounded once. The 4 asks for the usual rounding. */
VBMI_STEP floatv fused(floatv a, floatv b, floatv c) { return __builtin_ia32_vfmaddps512_mask(a, b, c, 0xffff, 4); }

/* How many bits each byte has set. Clang 20 replaced the first built-in function by the second. */
#if __clang_major__ < 20
VBMI_STEP Bytes64 bits_set(Bytes64 bytes) { return __builtin_ia32_vpopcntb_512(bytes); }
#else
VBMI_STEP Bytes64 bits_set(Bytes64 bytes) { return __builtin_elementwise_popcount(bytes); }
#endif

/* For each group of eight bytes and each bit position, in how many of those bytes that bit is set. */
VBMI_STEP Bytes64 count_by_bit(Bytes64 bytes)
{
    Bytes64 one_bit_each = AS(Bytes64, (ulong8)0x8040201008040201UL);
    return bits_set(__builtin_ia32_vgf2p8affineqb_v64qi(one_bit_each, bytes, 0));
}
