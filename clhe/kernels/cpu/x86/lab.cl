/* 8-bit Lab in 16-bit lanes. They equal the formulas in common/color8.cl, for all 2^24 colours.
 *
 * Between the passes numbers stay in the order that `widened` gives.
 */
#define OWN_find_levels
#define OWN_recolor

#define HALF_AT(buffer) AT(private, Shorts, (buffer) + i + last * (WIDTH / 2))

INLINE Shorts upper_product(Shorts a, Shorts b) { return AS(Shorts, WIDE(__builtin_ia32_pmulhuw)(WORDS_ARGUMENT(a), WORDS_ARGUMENT(b))); }
INLINE Shorts shifted(Shorts x, int bits) { return AS(Shorts, AS(Words, x) >> bits); }

/* a * first + b * second, for the first or the last four of each eight. */
INLINE Ints products(Shorts a, Shorts b, int last, int first, int second)
{
    return WIDE(__builtin_ia32_pmaddwd)(paired(a, b, last), AS(Shorts, (Ints)((first & 0xffff) + second * 65536)));
}

/* (a * ka + b * kb + c * kc + d * kd + rounder) >> bits, held within 0..65535. */
INLINE Shorts combined(Shorts a, int ka, Shorts b, int kb, Shorts c, int kc, Shorts d, int kd, int rounder, int bits)
{
    Ints sums[2];
    FOR_EACH_HALF sums[last] = (products(a, b, last, ka, kb) + products(c, d, last, kc, kd) + rounder) >> bits;
    return WIDE(__builtin_ia32_packusdw)(sums[0], sums[1]);
}

/* A Quartic in registers. */
typedef struct {
    Shorts factors[4];
    Wide least_excess, bits[2], first;
} Formula;

INLINE Wide repeated(char16 row) { return __builtin_shufflevector(row, row, REPEATED); }

INLINE Formula formula_of(global const Quartic *quartic)
{
    Formula formula;
    UNROLLED for (int k = 0; k < 4; k++) formula.factors[k] = (short)quartic->factors[k];
    UNROLLED for (int k = 0; k < 2; k++) formula.bits[k] = repeated(AT(global const, char16, quartic->bits[k]));
    formula.least_excess = (char)quartic->least_excess, formula.first = repeated(AT(global const, char16, quartic->first));
    return formula;
}

/* A smooth table's entries, in half the steps of a lookup: a polynomial, and one bit for each that makes it exact. */
INLINE void evaluate(const Formula *formula, Wide index, Shorts *entries)
{
#define PICK WIDE(__builtin_ia32_pshufb)
    Wide row = AS(Wide, shifted(AS(Shorts, index), 4)) & (char)7;
    Wide bit = PICK(repeated((char16)(1, 2, 4, 8, 16, 32, 64, -128, (char8)0)), row);
    Wide is_more = ((PICK(formula->bits[0], index) | PICK(formula->bits[1], index ^ (char)-128)) & bit) == bit;
    Wide if_first = AS(Wide, MIN(AS(Unsigned, index), (Unsigned)16)) + (char)112; /* or negative, which picks 0 */
    Wide excess = formula->least_excess - is_more + PICK(formula->first, if_first);
    FOR_EACH_HALF {
        Shorts x = AS(Shorts, zip(index, index, last)), sum = formula->factors[2] - upper_product(x, formula->factors[3]);
        UNROLLED for (int k = 1; k >= 0; k--) sum = formula->factors[k] + upper_product(x, sum);
        entries[last] = shifted(upper_product(x, sum), 2) + widened(excess, last);
    }
}

/* START_LOOKING_UP prepares to send `count` planes through a smooth table. LOOK_UP_SMOOTH gives the entries at i. */
#ifdef HAVE_VBMI2
/* A table's lower and upper bytes are looked up for the whole run first. */
#define START_LOOKING_UP(name, planes, count, run) \
    uchar name[count][2][RUN] BUFFER; \
    ROLLED for (int c = 0; c < count; c++) permute_through_each((const uchar *)(size_t)color_tables->name##_bytes, 2, (planes) + c * RUN, name[c][0], (run)->n)
#define LOOK_UP_SMOOTH(name, planes, c, entries) FOR_EACH_HALF (entries)[last] = AS(Shorts, zip(WIDE_AT(name[c][0]), WIDE_AT(name[c][1]), last))
#else
#define START_LOOKING_UP(name, planes, count, run) Formula name = formula_of(&color_tables->name##_quartic)
#define LOOK_UP_SMOOTH(name, planes, c, entries) evaluate(&name, WIDE_AT((planes) + c * RUN), entries)
#endif

/* Two entries, each straight into its lane. */
#define LOOK_UP_TWO(lane, place) { uint two = WORD_AT(places + (place)); found[lane] = table[two & 0xffff], found[lane + 1] = table[two >> 16]; }

INLINE Shorts look_up_shorts(global const ushort *table, const short *places)
{
    Shorts found;
    UNROLLED for (int at = 0; at < WIDTH / 2; at += 2) LOOK_UP_TWO(at, at)
    return found;
}

/* From places in the table `encoded` to a channel's samples. This also puts them back in order. */
#ifdef HAVE_VBMI2
INLINE void encode(COLOR_TABLES, const short *places, uchar *samples, long n)
{
    uchar coarse[RUN] BUFFER, fine[RUN] BUFFER;
    FOR_EACH_WIDE(n) {
        Shorts halves[2];
        FOR_EACH_HALF halves[last] = HALF_AT(places);
        WIDE_AT(coarse) = narrowed(halves[0] >> 4, halves[1] >> 4);
        WIDE_AT(fine) = narrowed(halves[0] & (short)15, halves[1] & (short)15);
    }
    climb_stairs((const uchar *)(size_t)color_tables->encoded_stairs, coarse, fine, samples, n);
}
#else
INLINE Wide look_up_bytes(global const uchar *table, const short *places)
{
    Wide found;
    UNROLLED for (int at = 0; at < WIDTH; at += 2) LOOK_UP_TWO(at, at / 16 * 8 + at % 16 / 8 * (WIDTH / 2) + at % 8)
    return found;
}

INLINE void encode(COLOR_TABLES, const short *places, uchar *samples, long n)
{
    FOR_EACH_WIDE(n) WIDE_AT(samples) = look_up_bytes(color_tables->byte_encoded, places + i);
}
#endif

/* Only apply needs the chroma, which it keeps as what a and b add to fy. */
INLINE void find_levels(Run *run, Span gamut, COLOR_TABLES)
{
    short places[3][RUN] BUFFER;
    START_LOOKING_UP(linear, run->in->planes[0], 3, run);
    FOR_EACH_WIDE(run->n) {
        Shorts light[3][2];
        UNROLLED for (int c = 0; c < 3; c++) LOOK_UP_SMOOTH(linear, run->in->planes[0], c, light[c]);
#define PLACE(r, g, b) combined(light[0][last], r, light[1][last], g, light[2][last], b, (Shorts)1, 2048, 0, 12)
        FOR_EACH_HALF {
            HALF_AT(places[1]) = PLACE(871, 2929, 296);
            if (LOOKS_UP) HALF_AT(places[0]) = PLACE(1777, 1541, 778), HALF_AT(places[2]) = PLACE(73, 448, 3575);
        }
    }
#define F(c) look_up_shorts(color_tables->short_f, places[c] + i + last * (WIDTH / 2))
    FOR_EACH_WIDE(run->n) {
        fetch_meanwhile(run->later_pixels, i, WIDTH);
        Shorts level[2];
        FOR_EACH_HALF {
            Shorts fy = F(1);
            level[last] = scaled(fy - (short)642, 296) - (short)35;
            if (!LOOKS_UP) continue;
            Shorts a = scaled(F(0) - fy, 500), b = scaled(fy - F(2), 200);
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
    short places[3][RUN] BUFFER;
    START_LOOKING_UP(luminance, fresh, 1, run);
    FOR_EACH_WIDE(run->n) LOOK_UP_SMOOTH(luminance, fresh, 0, (Shorts *)(places[1] + i));
    FOR_EACH_WIDE(run->n) FOR_EACH_HALF {
        if (last) fetch_meanwhile(run->later_results, i, WIDTH);
        Shorts level = widened(WIDE_AT(fresh), last), fours, x, z;
        Shorts fy = level * (short)55 + scaled(level - (short)255, 12736) + (short)2359, y = HALF_AT(places[1]);
        cube(fy + HALF_AT(run->in->chroma[0]), &fours, &x);
        x += fours << 2;
        cube(fy - HALF_AT(run->in->chroma[1]), &fours, &z);
#define LIGHT(kx, ky, kz) AS(Shorts, MIN(AS(Words, combined(x, kx, y, ky, z, kz, fours, 4 * kz, 8192, 14)), (Words)4095))
        HALF_AT(places[0]) = LIGHT(12615, -6296, -2223);
        HALF_AT(places[1]) = LIGHT(-3773, 7684, 185);
        HALF_AT(places[2]) = LIGHT(217, -836, 4715);
    }
    ROLLED for (int c = 0; c < 3; c++) encode(color_tables, places[c], run->in->results[c], run->n);
}
