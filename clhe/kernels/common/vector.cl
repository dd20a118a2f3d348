/* Vectors of LANES pixels, and arithmetic that gives the same bits on every device.
 *
 * Pixel code is written once, for a vector. A comparison gives -1 in each lane where it holds, and `?:`
 * chooses lane by lane. Floats are only added and multiplied: division and roots vary between devices.
 */
#define VECTOR(type) PASTE(type, LANES)
typedef VECTOR(int) intv;
typedef VECTOR(uint) uintv;
typedef VECTOR(float) floatv;
#define as_intv VECTOR(as_int)
#define as_uintv VECTOR(as_uint)
#define as_floatv VECTOR(as_float)
#define LANE_INDEX ((intv)(${each("#", lanes)}))

#define to_int(x) CONVERT(int, x)
#define to_float(x) CONVERT(float, x)

/* For NaN these give their second argument. */
INLINE floatv least(floatv a, floatv b) { return a < b ? a : b; }
INLINE floatv most(floatv a, floatv b) { return a > b ? a : b; }
INLINE floatv within(floatv x, float low, float high) { return least(most(x, low), high); }
INLINE intv least_int(intv a, intv b) { return a < b ? a : b; }
INLINE intv most_int(intv a, intv b) { return a > b ? a : b; }
INLINE intv within_int(intv x, int low, int high) { return least_int(most_int(x, low), high); }
INLINE floatv between(floatv low, floatv high, floatv share) { return ROUNDED(low * (1.0f - share)) + ROUNDED(high * share); }
INLINE intv descale(intv x, int bits) { return (x + (1 << (bits - 1))) >> bits; }

/* Adding 1.5 * 2^23 leaves the nearest integer, ties to even, in the low bits. */
#define ROUNDER 12582912.0f
INLINE intv round_even(floatv x) { return as_intv(ROUNDED(x) + ROUNDER) - as_int(ROUNDER); }

#define FOR_EACH_OF(count) UNROLLED for (int k = 0; k < 3; k++) if (k < (count))

/* x^(-1/n) of up to three vectors, for n up to 5: a first guess from the bits, which are nearly a logarithm, then steps
 * of Newton's method. */
INLINE void newton_step(const floatv *x, floatv *y, int count, int n, float inverse_n)
{
    FOR_EACH_OF(count) {
        floatv product = x[k];
        UNROLLED for (int i = 0; i < 5; i++) if (i < n) product *= y[k];
        y[k] += ROUNDED(y[k] * ((1.0f - ROUNDED(product)) * inverse_n));
    }
}

INLINE void inverse_roots(const floatv *x, floatv *y, int count, int n, float inverse_n)
{
    FOR_EACH_OF(count) y[k] = as_floatv((uint)(1064828928 / n * (n + 1)) - as_uintv(x[k]) / (uint)n);
    /* Each operation waits for the one before, so several vectors should take turns, which only a loop ensures. */
    if (count > 1) ROLLED for (int step = n == 1; step < 4; step++) newton_step(x, y, count, n, inverse_n);
    else UNROLLED for (int step = n == 1; step < 4; step++) newton_step(x, y, count, n, inverse_n);
}

/* The same but for the last bits, for n from 3 to 5, in two steps of a higher order. */
INLINE void cubic_inverse_roots(const floatv *x, floatv *y, int count, int n, float inverse_n)
{
    FOR_EACH_OF(count) y[k] = as_floatv(1064828928 / n * (n + 1) - to_int(to_float(as_intv(x[k])) * inverse_n));
    ROLLED for (int step = 0; step < 2; step++) FOR_EACH_OF(count) {
        floatv square = y[k] * y[k], error = 1.0f - ROUNDED(x[k] * y[k] * (n == 3 ? square : square * (n == 4 ? y[k] : square)));
        y[k] += ROUNDED(y[k] * error * (inverse_n + ROUNDED(error * (inverse_n * (1.0f + inverse_n) * 0.5f))));
    }
}

INLINE floatv inverse_root(floatv x, int n, float inverse_n)
{
    floatv y;
    inverse_roots(&x, &y, 1, n, inverse_n);
    return y;
}

#define TINY 1e-20f
/* 1 / x, and something large but finite for x = 0. */
INLINE floatv reciprocal(floatv x) { return inverse_root(most(x, TINY), 1, 1.0f); }

/* A power of two. Scaling by it keeps the width of any range, and its inverse, finite. */
INLINE float scale_for(float low, float high)
{
    int exponent = MAX(as_int(low) & 0x7fffffff, as_int(high) & 0x7fffffff) >> 23;
    return as_float((254 - MIN(MAX(exponent, 1), 253)) << 23);
}

/* x^exponent, for x from 0 to 1: a logarithm to base 2 from the series of atanh, then a power of 2. */
INLINE floatv power(floatv x, float exponent)
{
    intv bits = as_intv(most(x, FLT_MIN)), octaves = (bits - 0x3f3504f3) >> 23; /* the rest is within a root of 2 from 1 */
    floatv rest = as_floatv(bits - octaves * (1 << 23)), t = (rest - 1.0f) * reciprocal(rest + 1.0f), s = t * t;
    floatv series = ROUNDED(0.3205989f * s) + 0.412198583f;
    series = ROUNDED(series * s) + 0.577078016f;
    series = ROUNDED(series * s) + 0.961796694f;
    series = ROUNDED(series * s) + 2.88539008f;
    floatv y = most(ROUNDED((to_float(octaves) + ROUNDED(t * series)) * exponent), -126.0f);
    intv whole = round_even(y);
    y -= to_float(whole);
    series = ROUNDED(0.000154035304f * y) + 0.00133335581f;
    series = ROUNDED(series * y) + 0.00961812911f;
    series = ROUNDED(series * y) + 0.0555041087f;
    series = ROUNDED(series * y) + 0.240226507f;
    series = ROUNDED(series * y) + 0.693147181f;
    series = ROUNDED(series * y) + 1.0f;
    return ((x >= FLT_MIN) & (whole > -125)) ? least(ROUNDED(series * as_floatv((whole + 127) << 23)), 1.0f) : 0.0f;
}

/* A method's answer with gamma, which needs it from 0 to 1, and mixed with the straight line by strength. */
INLINE floatv curve(floatv answer, floatv line, float inverse_gamma, float strength)
{
    if (inverse_gamma != 1.0f) answer = power(answer, inverse_gamma);
    return strength == 1.0f ? answer : between(line, answer, strength);
}

/* a / b, correctly rounded, for positive normal numbers with a normal quotient. */
INLINE float divide(float a, float b)
{
    ulong above = (ulong)((as_int(a) & 0x7fffff) | 0x800000) << 26;
    ulong below = (as_int(b) & 0x7fffff) | 0x800000;
    ulong quotient = above / below;
    float rounded = (float)(int)(quotient | (quotient * below != above));
    return as_float(as_int(rounded) + ((as_int(a) >> 23) - (as_int(b) >> 23) - 26) * (1 << 23));
}

/* A pair of extremes. */
#define NOTHING ((float2)(INFINITY, -INFINITY))
INLINE float2 widen(float2 a, float2 b) { return (float2)(MIN(a.s0, b.s0), MAX(a.s1, b.s1)); }

/* What scan gives: the sum over the workers before this one, and over all. */
typedef struct { ulong before, all; } Sums;
