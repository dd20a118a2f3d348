/* A pass that only compares and moves numbers takes a *slab* of pixels at once: as many as fill a register. Where the
 * compiler has no longer vectors than OpenCL's own, that is LANES. */
#ifdef HAVE_AVX2
#define SLAB MAX(WIDTH / MAX(SAMPLE_SIZE, OUT_SIZE), LANES)
#define SLAB_SUFFIX _slab
#define SLAB_TYPE(type) typedef type type##_slab __attribute__((ext_vector_type(SLAB)));
SLAB_TYPE(char) SLAB_TYPE(uchar) SLAB_TYPE(short) SLAB_TYPE(ushort) SLAB_TYPE(int) SLAB_TYPE(float)
#define TO_SLAB(type, x) __builtin_convertvector(x, SLAB_OF(type))
#else
#define SLAB LANES
#define SLAB_SUFFIX LANES
#define TO_SLAB CONVERT
#endif
#define SLAB_OF(type) PASTE(type, SLAB_SUFFIX)

#define FOR_EACH_SLAB(n) ROLLED for (long i = 0, n_ = n; i < n_; i += SLAB)
#define GET_SLAB(type, buffer) LOAD(private, type, SLAB_SUFFIX, (buffer) + i)
#define PUT_SLAB(type, buffer, x) STORE(private, type, SLAB_SUFFIX, (buffer) + i, TO_SLAB(type, x))

/* Whether a comparison holds in any lane. */
INLINE int has_any_lane(intv truths)
{
    ulong2 halves = as_ulong2(CONVERT(char, truths));
    return (halves.s0 | halves.s1) != 0;
}

/* Flags are bytes whatever the samples are, so more of them fill a register. */
#ifdef HAVE_AVX2
typedef Unsigned Flags;
#define FLAGS WIDTH
#define GET_FLAGS(from) AT(private const, Flags, from)
#define PUT_FLAGS(to, flag) (AT(private, Flags, to) = (Flags)(flag))
#else
typedef VECTOR(uchar) Flags;
#define FLAGS LANES
#define GET_FLAGS(from) LOAD(private, uchar, LANES, from)
#define PUT_FLAGS(to, flag) STORE(private, uchar, LANES, to, (Flags)(flag))
#endif

INLINE void set_ones(uchar *flags, long n)
{
    ROLLED for (long i = 0; i < n; i += FLAGS) PUT_FLAGS(flags + i, 1);
}

/* How many of n bytes, which are each 1 or 0, are 1. A register's worth after them is cleared. */
INLINE int count_ones(uchar *flags, long n)
{
    PUT_FLAGS(flags + n, 0);
    union { Flags bytes; ulong words[FLAGS / 8]; } sums = {(Flags)0};
    ROLLED for (long i = 0; i < n; i += FLAGS) sums.bytes += GET_FLAGS(flags + i);
    ulong eight = 0;
    UNROLLED for (int k = 0; k < FLAGS / 8; k++) eight += sums.words[k];
    ulong four = (eight & 0x00ff00ff00ff00ffUL) + (eight >> 8 & 0x00ff00ff00ff00ffUL);
    return four * 0x0001000100010001UL >> 48;
}
