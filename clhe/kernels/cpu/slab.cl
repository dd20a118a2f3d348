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

/* How many of n bytes, which are each 1 or 0, are 1. The slab after them is cleared. */
INLINE int count_ones(uchar *flags, long n)
{
    STORE(private, uchar, SLAB_SUFFIX, flags + n, (SLAB_OF(uchar))0);
    union { SLAB_OF(uchar) bytes; ulong words[SLAB / 8]; } sums = {(SLAB_OF(uchar))0};
    FOR_EACH_SLAB(n) sums.bytes += GET_SLAB(uchar, flags);
    ulong eight = 0;
    UNROLLED for (int k = 0; k < SLAB / 8; k++) eight += sums.words[k];
    ulong four = (eight & 0x00ff00ff00ff00ffUL) + (eight >> 8 & 0x00ff00ff00ff00ffUL);
    return four * 0x0001000100010001UL >> 48;
}
