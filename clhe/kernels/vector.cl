/* Vectors of LANES pixels, and arithmetic that gives the same bits on every device.
 *
 * Pixel code is written once, for a vector. A comparison gives -1 in each lane where it holds, and `?:`
 * chooses lane by lane. Floats are only added and multiplied: division and roots vary between devices.
 */
#pragma OPENCL FP_CONTRACT OFF

#ifndef INLINE
#define INLINE static inline __attribute__((always_inline))
#endif
#define GROUP ${group}
#define KERNEL kernel __attribute__((reqd_work_group_size(GROUP, 1, 1))) void

#define LANES ${lanes}
typedef int${lanes} intv;
typedef uint${lanes} uintv;
typedef float${lanes} floatv;
#define as_intv as_int${lanes}
#define as_uintv as_uint${lanes}
#define as_floatv as_float${lanes}

#define LANE_INDEX ((intv)(${", ".join(str(i) for i in range(lanes))}))

% if builtins:
#if defined(__clang__) && defined(__AVX2__)
#define HAVE_AVX2
#endif
% endif

/* Some builds of PoCL call OpenCL's built-in functions instead of inlining them, which makes pixel code three
 * times slower. So it reaches them only through these macros. */
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define CONVERT(type, x) CONVERT_AS(type, x)
#define LOAD(space, type, n, from) LOAD_AS(space, type, n, from)
#define STORE(space, type, n, to, x) STORE_AS(space, type, n, to, x)
#ifdef HAVE_AVX2
#define KEEP_SMALL _Pragma("clang loop unroll(disable) vectorize(disable) interleave(disable)")
#define UNALIGNED(space, type, at) (((space struct __attribute__((packed, may_alias)) { type it; } *)(at))->it)
#define CONVERT_AS(type, x) __builtin_convertvector(x, type##${lanes})
#define LOAD_AS(space, type, n, from) UNALIGNED(space const, type##n, from)
#define STORE_AS(space, type, n, to, x) (UNALIGNED(space, type##n, to) = (x))
#else
#define KEEP_SMALL ${'_Pragma("unroll")' if gpu else ""}
#define CONVERT_AS(type, x) convert_##type##${lanes}(x)
#define LOAD_AS(space, type, n, from) vload##n(0, from)
#define STORE_AS(space, type, n, to, x) vstore##n(x, 0, to)
#endif

/* A table's 32-bit entries at the indices in `i`. */
#if defined(HAVE_AVX2) && defined(__AVX512F__) && LANES == 16
#define GATHER(type, table, i) as_##type(__builtin_ia32_gathersiv16si((int16)0, (const int *)(size_t)(table), i, 0xffff, 4))
#elif defined(HAVE_AVX2) && LANES >= 8
#define GATHER8(table, i) __builtin_ia32_gatherd_d256((int8)0, (const int *)(size_t)(table), i, (int8)-1, 4)
#define GATHER(type, table, i) as_##type(${"(int16)(GATHER8(table, (i).lo), GATHER8(table, (i).hi))" if lanes == 16 else "GATHER8(table, i)"})
#else
#define GATHER(type, table, i) ((type)(${", ".join(f"(table)[(i).s{i:x}]" for i in range(lanes))}))
#endif

#define to_int(x) CONVERT(int, x)
#define to_float(x) CONVERT(float, x)

/* For NaN these give their second argument. */
INLINE floatv least(floatv a, floatv b) { return a < b ? a : b; }
INLINE floatv most(floatv a, floatv b) { return a > b ? a : b; }
INLINE floatv within(floatv x, float low, float high) { return least(most(x, low), high); }
INLINE intv least_int(intv a, intv b) { return a < b ? a : b; }
INLINE intv most_int(intv a, intv b) { return a > b ? a : b; }
INLINE intv within_int(intv x, int low, int high) { return least_int(most_int(x, low), high); }
INLINE floatv between(floatv low, floatv high, floatv share) { return low * (1.0f - share) + high * share; }
INLINE intv descale(intv x, int bits) { return (x + (1 << (bits - 1))) >> bits; }

/* Adding 1.5 * 2^23 leaves the nearest integer, ties to even, in the low bits. */
#define ROUNDER 12582912.0f
INLINE intv round_even(floatv x) { return as_intv(x + ROUNDER) - as_int(ROUNDER); }

/* x^(-1/n): a first guess from the bits, which are nearly a logarithm, then Newton's method. */
INLINE floatv inverse_root(floatv x, int n, float inverse_n)
{
    floatv y = as_floatv((uint)(1064828928 / n * (n + 1)) - as_uintv(x) / (uint)n);
    #pragma unroll
    for (int step = 0; step < (n == 1 ? 3 : 4); step++) {
        floatv power = x;
        #pragma unroll
        for (int i = 0; i < n; i++) power *= y;
        y += y * ((1.0f - power) * inverse_n);
    }
    return y;
}

#define TINY 1e-20f
/* 1 / x, and something large but finite for x = 0. */
INLINE floatv reciprocal(floatv x) { return inverse_root(most(x, TINY), 1, 1.0f); }

/* a / b, correctly rounded, for positive normal numbers with a normal quotient. */
INLINE float divide(float a, float b)
{
    ulong above = (ulong)((as_int(a) & 0x7fffff) | 0x800000) << 26;
    ulong below = (as_int(b) & 0x7fffff) | 0x800000;
    ulong quotient = above / below;
    float rounded = (float)(int)(quotient | (quotient * below != above));
    return as_float(as_int(rounded) + ((as_int(a) >> 23) - (as_int(b) >> 23) - 26) * (1 << 23));
}
