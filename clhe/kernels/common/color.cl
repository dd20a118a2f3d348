/* Colour models as real-valued formulas. Matches reference/color.py.
 *
 * A model is three functions. NAME_level gives a pixel's level, from 0 to `white`. NAME_color gives the three numbers
 * that it keeps of the pixel, and from those NAME_pixel gives the pixel, from 0 to `top`, that has a new level.
 * Constants are written out, since a compiler may fold 1.0f / 3 its own way.
 */
typedef struct { floatv r, g, b; } Rgb;

INLINE Rgb rgb(floatv r, floatv g, floatv b)
{
    Rgb p = {r, g, b};
    return p;
}

/* An 8-bit result does not depend on the last bits of a division; see channel_result in result.cl. */
INLINE floatv quotient(floatv a, floatv b) { return EIGHT_BIT ? a / most(b, TINY) : a * reciprocal(b); }

INLINE floatv brightest(Rgb p) { return most(most(p.r, p.g), p.b); }
INLINE floatv darkest(Rgb p) { return least(least(p.r, p.g), p.b); }
INLINE Rgb minus(Rgb p, floatv x) { return rgb(p.r - x, p.g - x, p.b - x); }
INLINE Rgb times(Rgb p, floatv x) { return rgb(ROUNDED(p.r * x), ROUNDED(p.g * x), ROUNDED(p.b * x)); }

/* The colour that lies `gain` times `offsets` from the grey of `level`. */
INLINE Rgb around(floatv level, Rgb offsets, floatv gain)
{
    return rgb(level + ROUNDED(offsets.r * gain), level + ROUNDED(offsets.g * gain), level + ROUNDED(offsets.b * gain));
}

/* Taken about green, so that a grey pixel keeps its exact value. */
INLINE floatv luma(Rgb p) { return p.g + (ROUNDED((p.r - p.g) * 0.299f) + ROUNDED((p.b - p.g) * 0.114f)); }

INLINE floatv ycrcb_level(Rgb p, float white) { return luma(p); }
INLINE Rgb ycrcb_color(Rgb p, float white) { return minus(p, luma(p)); }
INLINE Rgb ycrcb_pixel(Rgb offsets, float white, floatv level, float top) { return around(level, offsets, top * reciprocal(white)); }

INLINE floatv hsv_level(Rgb p, float white) { return brightest(p); }
INLINE Rgb hsv_color(Rgb p, float white) { return p; }

INLINE Rgb hsv_pixel(Rgb p, float white, floatv level, float top)
{
    floatv high = brightest(p);
    return around(level, minus(p, high), quotient(level, high));
}

INLINE floatv hls_level(Rgb p, float white) { return (brightest(p) + darkest(p)) * 0.5f; }
INLINE Rgb hls_color(Rgb p, float white) { return p; }

INLINE Rgb hls_pixel(Rgb p, float white, floatv level, float top)
{
    floatv high = brightest(p), low = darkest(p);
    floatv gain = quotient(least(level, top - level), least(high + low, (white - high) + (white - low)));
    Rgb a = minus(p, high), b = minus(p, low);
    return around(level, rgb(a.r + b.r, a.g + b.g, a.b + b.b), gain);
}

INLINE floatv hsi_level(Rgb p, float white) { return ROUNDED((p.r + p.g + p.b) * ${f32(1 / 3)}); }
INLINE Rgb hsi_color(Rgb p, float white) { return p; }

INLINE Rgb hsi_pixel(Rgb p, float white, floatv level, float top)
{
    /* Thrice the distance from the mean. */
    Rgb offsets = rgb((p.r - p.b) + (p.r - p.g), (p.g - p.r) + (p.g - p.b), (p.b - p.g) + (p.b - p.r));
    floatv fitting = quotient(top - level, brightest(offsets));
    return around(level, offsets, least(quotient(level, p.r + p.g + p.b), fitting));
}

/* A conversion's floats need not keep the last bits that decide the levels of an enhanced image. */
#define LAB_ROOTS ${"cubic_" if context.get("source") else ""}inverse_roots

/* These three change AT_ONCE channels in place. */
INLINE void srgb_decode(floatv *c)
{
    floatv x[AT_ONCE], y[AT_ONCE];
    FOR_EACH_OF(AT_ONCE) x[k] = (most(c[k], 0.04045f) + 0.055f) * ${f32(1 / 1.055)};
    LAB_ROOTS(x, y, AT_ONCE, 5, 0.2f);
    FOR_EACH_OF(AT_ONCE) y[k] *= x[k], c[k] = c[k] > 0.04045f ? ROUNDED(y[k] * y[k] * y[k]) : ROUNDED(c[k] * ${f32(1 / 12.92)});
}

INLINE void srgb_encode(floatv *c)
{
    floatv x[AT_ONCE], third[AT_ONCE], fourth[AT_ONCE];
    FOR_EACH_OF(AT_ONCE) x[k] = most(c[k], 0.0031308f);
    LAB_ROOTS(x, third, AT_ONCE, 3, ${f32(1 / 3)});
    LAB_ROOTS(x, fourth, AT_ONCE, 4, 0.25f);
    FOR_EACH_OF(AT_ONCE) c[k] = c[k] > 0.0031308f ? ROUNDED(x[k] * third[k] * fourth[k] * 1.055f) - 0.055f : ROUNDED(c[k] * 12.92f);
}

INLINE void cie_f(floatv *t)
{
    floatv x[AT_ONCE], y[AT_ONCE];
    FOR_EACH_OF(AT_ONCE) x[k] = most(t[k], TINY);
    LAB_ROOTS(x, y, AT_ONCE, 3, ${f32(1 / 3)});
    FOR_EACH_OF(AT_ONCE) t[k] = t[k] > ${f32(216 / 24389)} ? ROUNDED(x[k] * y[k] * y[k]) : ROUNDED(t[k] * ${f32(841 / 108)}) + ${f32(4 / 29)};
}

INLINE floatv cie_f_inverse(floatv t)
{
    return t > ${f32(6 / 29)} ? t * t * t : (t - ${f32(4 / 29)}) * ${f32(108 / 841)};
}

INLINE floatv weigh(Rgb p, float r, float g, float b) { return ROUNDED(p.r * r) + ROUNDED(p.g * g) + ROUNDED(p.b * b); }

#define TO_EACH(p, function) BY_CHANNEL for (int done = 0; done < 3; done += AT_ONCE) { \
    floatv c[3] = {p.r, p.g, p.b}; \
    function(c); \
    p = rgb(c[AT_ONCE % 3], c[(AT_ONCE + 1) % 3], c[(AT_ONCE + 2) % 3]); \
}

/* f(X), f(Y) and f(Z), relative to D65, of sRGB in 0..1. */
INLINE Rgb to_cie(Rgb p)
{
    TO_EACH(p, srgb_decode);
    p = rgb(weigh(p, 0.43395275f, 0.37621941f, 0.18982783f),
            weigh(p, 0.212671f, 0.715160f, 0.072169f),
            weigh(p, 0.01775791f, 0.10947652f, 0.87276557f));
    TO_EACH(p, cie_f);
    return p;
}

INLINE Rgb from_cie(Rgb f)
{
    Rgb p = rgb(cie_f_inverse(f.r), cie_f_inverse(f.g), cie_f_inverse(f.b));
    p = rgb(weigh(p, 3.07993494f, -1.53715152f, -0.54278342f),
            weigh(p, -0.92123418f, 1.87599f, 0.04524418f),
            weigh(p, 0.05288968f, -0.20404134f, 1.15115166f));
    TO_EACH(p, srgb_encode);
    return p;
}

INLINE Rgb lab_color(Rgb p, float white) { return to_cie(times(p, reciprocal(white))); }
INLINE floatv lab_level(Rgb p, float white) { return ROUNDED((ROUNDED(lab_color(p, white).g * 1.16f) - 0.16f) * white); }

INLINE Rgb lab_pixel(Rgb f, float white, floatv level, float top)
{
    floatv fy = ROUNDED((ROUNDED(level * reciprocal(top)) + 0.16f) * ${f32(1 / 1.16)});
    return times(from_cie(rgb(fy + (f.r - f.g), fy, fy + (f.b - f.g))), top);
}
