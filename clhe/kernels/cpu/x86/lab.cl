/* 8-bit Lab in 16-bit lanes. Exact twins of the formulas in common/color8.cl, for all 2^24 colours.
 *
 * Between the passes numbers stay in the order that `widened` gives, and each long table has a pass of its own.
 */
#define OWN_find_levels
#define OWN_recolor

typedef ushort Words __attribute__((ext_vector_type(WIDTH / 2)));
typedef int Ints __attribute__((ext_vector_type(WIDTH / 4)));
#define HALF_AT(buffer) AT(private, Shorts, (buffer) + i + last * (WIDTH / 2))
#define FOR_EACH_HALF UNROLLED for (int last = 0; last < 2; last++)

INLINE Shorts upper_product(Shorts a, Shorts b) { return WIDE(__builtin_ia32_pmulhuw)(a, b); }
INLINE Shorts shifted(Shorts x, int bits) { return AS(Shorts, AS(Words, x) >> bits); }

/* a * first + b * second, for the first or the last four of each eight. */
INLINE Ints products(Shorts a, Shorts b, int last, int first, int second)
{
    Shorts pairs = last ? __builtin_shufflevector(a, b, PAIRED(4)) : __builtin_shufflevector(a, b, PAIRED(0));
    return WIDE(__builtin_ia32_pmaddwd)(pairs, AS(Shorts, (Ints)((first & 0xffff) + second * 65536)));
}

/* (a * ka + b * kb + c * kc + d * kd + rounder) >> bits, held within 0..65535. */
INLINE Shorts combined(Shorts a, int ka, Shorts b, int kb, Shorts c, int kc, Shorts d, int kd, int rounder, int bits)
{
    Ints sums[2];
    FOR_EACH_HALF sums[last] = (products(a, b, last, ka, kb) + products(c, d, last, kc, kd) + rounder) >> bits;
    return WIDE(__builtin_ia32_packusdw)(sums[0], sums[1]);
}

/* Volatile, or compilers would load the places as vectors and take those apart. */
#define LOOK_UP(type, table, place, to) (*(volatile type *)(to) = (table)[*(const volatile ushort *)(place)])

INLINE void look_up_shorts(global const int *table, short *places, long n)
{
    FOR_EACH_WIDE(n) UNROLLED for (int at = 0; at < WIDTH; at++) LOOK_UP(ushort, table, places + i + at, places + i + at);
}

/* This also puts them back in order. */
INLINE void look_up_bytes(global const int *table, const short *places, uchar *to, long n)
{
    FOR_EACH_WIDE(n) UNROLLED for (int at = 0; at < WIDTH; at++)
        LOOK_UP(uchar, table, places + i + at / 16 * 8 + at % 16 / 8 * (WIDTH / 2) + at % 8, to + i + at);
}

/* Only apply needs the chroma, which it keeps as what a and b add to fy. */
INLINE void find_levels(Run *run, Span gamut, COLOR_TABLES)
{
    uchar excess[3][RUN] BUFFER;
    short f[3][RUN] BUFFER;
    ROLLED for (int c = 0; c < 3; c++) map_bytes(&run->in->excesses[0], run->in->planes[c], excess[c], run->n);
    FOR_EACH_WIDE(run->n) FOR_EACH_HALF {
        Shorts light[3];
        UNROLLED for (int c = 0; c < 3; c++) {
            Shorts channel = widened(WIDE_AT(run->in->planes[c]), last);
            light[c] = shifted(channel * channel, 5) + widened(WIDE_AT(excess[c]), last) - (short)128;
        }
#define PLACE(r, g, b) combined(light[0], r, light[1], g, light[2], b, (Shorts)1, 2048, 0, 12)
        HALF_AT(f[1]) = PLACE(871, 2929, 296);
        if (LOOKS_UP) HALF_AT(f[0]) = PLACE(1777, 1541, 778), HALF_AT(f[2]) = PLACE(73, 448, 3575);
    }
    ROLLED for (int c = !LOOKS_UP; c < 2 + LOOKS_UP; c++) look_up_shorts(color_tables->f, f[c], run->n);
    FOR_EACH_WIDE(run->n) {
        Shorts level[2];
        FOR_EACH_HALF {
            Shorts fy = HALF_AT(f[1]);
            level[last] = scaled(fy - (short)642, 296) - (short)35;
            if (!LOOKS_UP) continue;
            Shorts a = scaled(HALF_AT(f[0]) - fy, 500), b = scaled(fy - HALF_AT(f[2]), 200);
            HALF_AT(run->in->chroma[0]) = (a << 5) + scaled(a - (short)94, 25164) + (short)72;
            HALF_AT(run->in->chroma[1]) = b * (short)81 + scaled(b - (short)16, 30142) + (short)16;
        }
        WIDE_AT(run->in->levels) = narrowed(level[0], level[1]);
    }
}

/* cube8(t), which can pass 16 bits, as 4 * fours + ones. */
INLINE void cube(Shorts t, Shorts *fours, Shorts *ones)
{
    Shorts square = upper_product(t + t, t + t), size = t < (short)0 ? -t : t;
    Shorts line = upper_product(size, (Shorts)8416); /* 108 / 841 of it, or one too little */
    line -= size * (short)108 - line * (short)841 > (short)840;
    *fours = t > (short)3390 ? upper_product(square, t) : (Shorts)0;
    *ones = t > (short)3390 ? shifted(square * t, 14) : (t < (short)0 ? -line : line) - (short)290;
}

INLINE void recolor(Setup setup, Run *run, Span gamut, const uchar *fresh, COLOR_TABLES)
{
    uchar excess[RUN] BUFFER;
    short places[3][RUN] BUFFER;
    map_bytes(&run->in->excesses[1], fresh, excess, run->n);
    FOR_EACH_WIDE(run->n) FOR_EACH_HALF {
        Shorts level = widened(WIDE_AT(fresh), last), fours, x, z;
        Shorts fy = level * (short)55 + scaled(level - (short)255, 12736) + (short)2359, twice = fy + fy - (short)1;
        Shorts y = product(product(twice, twice), fy) + widened(WIDE_AT(excess), last) - (short)128;
        cube(fy + HALF_AT(run->in->chroma[0]), &fours, &x);
        x += fours << 2;
        cube(fy - HALF_AT(run->in->chroma[1]), &fours, &z);
#define LIGHT(kx, ky, kz) AS(Shorts, MIN(AS(Words, combined(x, kx, y, ky, z, kz, fours, 4 * kz, 8192, 14)), (Words)4095))
        HALF_AT(places[0]) = LIGHT(12615, -6296, -2223);
        HALF_AT(places[1]) = LIGHT(-3773, 7684, 185);
        HALF_AT(places[2]) = LIGHT(217, -836, 4715);
    }
    ROLLED for (int c = 0; c < 3; c++) look_up_bytes(color_tables->encoded, places[c], run->in->results[c], run->n);
}
