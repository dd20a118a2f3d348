/* Converts between colour spaces, in OpenCV's encodings. Matches reference/convert.py. */

/* The hue in sixths of a turn, times the spread between the brightest and the darkest channel. */
INLINE floatv sixths_of(Rgb p)
{
    floatv high = brightest(p), twice = (high - darkest(p)) * 2.0f;
    return high == p.r ? p.g - p.b : high == p.g ? p.b - p.r + twice : p.r - p.g + (twice + twice);
}

/* A hue in degrees, and a saturation of part / whole. */
INLINE Rgb with_hue(Rgb p, floatv part, floatv whole)
{
    floatv high = brightest(p), spread = high - darkest(p), sixths = sixths_of(p);
    floatv divisors[2] = {most(spread, TINY), most(whole, TINY)}, inverses[2];
    /* Floats need not agree to the last bit, and a division takes a third of the time of a reciprocal that does. */
    if (EIGHT_BIT) inverse_roots(divisors, inverses, 2, 1, 1.0f);
    floatv hue = ROUNDED((EIGHT_BIT ? sixths * inverses[0] : sixths / divisors[0]) * 60.0f);
    return rgb(hue < 0.0f ? hue + 360.0f : hue, EIGHT_BIT ? part * inverses[1] : part / divisors[1], high);
}

INLINE Rgb in_gamut(Rgb p) { return rgb(within(p.r, 0.0f, 1.0f), within(p.g, 0.0f, 1.0f), within(p.b, 0.0f, 1.0f)); }

/* The brightest, most saturated colour of a hue in degrees. */
INLINE Rgb pure_color(floatv hue)
{
    floatv turns = ROUNDED(hue * ${f32(1 / 360)}), h = ROUNDED((turns - floor(turns)) * 6.0f);
    return in_gamut(rgb(fabs(h - 3.0f) - 1.0f, 2.0f - fabs(h - 2.0f), 2.0f - fabs(h - 4.0f)));
}

/* Below, an Rgb also holds the three channels of another space, in their order. */
INLINE Rgb to_ycrcb(Rgb p)
{
    floatv y = luma(p);
    return rgb(y, ROUNDED((p.r - y) * 0.713f) + 0.5f, ROUNDED((p.b - y) * 0.564f) + 0.5f);
}

INLINE Rgb from_ycrcb(Rgb p)
{
    floatv cr = p.g - 0.5f, cb = p.b - 0.5f;
    return rgb(p.r + ROUNDED(cr * 1.403f), p.r - ROUNDED(cr * 0.714f) - ROUNDED(cb * 0.344f), p.r + ROUNDED(cb * 1.773f));
}

INLINE Rgb to_lab(Rgb p)
{
    Rgb f = to_cie(in_gamut(p));
    return rgb(ROUNDED(f.g * 116.0f) - 16.0f, (f.r - f.g) * 500.0f, (f.g - f.b) * 200.0f);
}

INLINE Rgb from_lab(Rgb p)
{
    floatv fy = ROUNDED((p.r + 16.0f) * ${f32(1 / 116)});
    return in_gamut(from_cie(rgb(fy + ROUNDED(p.g * 0.002f), fy, fy - ROUNDED(p.b * 0.005f))));
}

INLINE Rgb to_hsv(Rgb p) { return with_hue(p, brightest(p) - darkest(p), brightest(p)); }
INLINE Rgb from_hsv(Rgb p) { return around(p.b - ROUNDED(p.g * p.b), pure_color(p.r), p.g * p.b); }

INLINE Rgb to_hls(Rgb p)
{
    floatv high = brightest(p), low = darkest(p);
    Rgb q = with_hue(p, high - low, least(high + low, (1.0f - high) + (1.0f - low)));
    return rgb(q.r, hls_level(p, 1.0f), q.g);
}

INLINE Rgb from_hls(Rgb p)
{
    floatv reach = ROUNDED(p.b * least(p.g, 1.0f - p.g));
    return around(p.g - reach, pure_color(p.r), reach * 2.0f);
}

INLINE Rgb to_hsi(Rgb p)
{
    Rgb above = minus(p, darkest(p));
    Rgb q = with_hue(p, above.r + above.g + above.b, p.r + p.g + p.b);
    return rgb(q.r, q.g, hsi_level(p, 1.0f));
}

INLINE Rgb from_hsi(Rgb p)
{
    Rgb pure = pure_color(p.r);
    return around(p.b - ROUNDED(p.g * p.b), pure, p.g * p.b * 3.0f * reciprocal(pure.r + pure.g + pure.b));
}

#if EIGHT_BIT
INLINE intv byte_of(floatv unit) { return round_even(within(unit, 0.0f, 1.0f) * 255.0f); }
INLINE floatv unit_of(intv level) { return ROUNDED(to_float(level) * ${f32(1 / 255)}); }

/* A fraction over at most 255 is a half exactly, or at least 1/510 from one. A bias below that, and above any device's
 * error in dividing, rounds it half up exactly. */
INLINE intv rounded_fraction(floatv part, floatv whole) { return round_even(part / most(whole, 1.0f) + 0.001f); }

INLINE Bytes to_hls8(Bytes levels, COLOR_TABLES)
{
    Rgb p = rgb(to_float(levels.a), to_float(levels.b), to_float(levels.c));
    floatv high = brightest(p), low = darkest(p);
    intv hue = rounded_fraction(sixths_of(p) * 30.0f, high - low);
    floatv lightness = (ROUNDED(high * ${f32(1 / 255)}) + ROUNDED(low * ${f32(1 / 255)})) * 127.5f; /* its halves fall as OpenCV's do */
    intv saturation = rounded_fraction((high - low) * 255.0f, least(high + low, 510.0f - (high + low)));
    return bytes(hue + (hue >> 31 & 180), round_even(lightness), saturation);
}

INLINE Bytes to_hsi8(Bytes p, COLOR_TABLES)
{
    Rgb q = to_hsi(rgb(unit_of(p.a), unit_of(p.b), unit_of(p.c)));
    intv hue = round_even(q.r * 0.5f);
    return bytes(hue == 180 ? 0 : hue, byte_of(q.g), byte_of(q.b));
}

% for space in ("hsv", "hls", "hsi"):
INLINE Bytes from_${space}8(Bytes p, COLOR_TABLES)
{
    Rgb q = from_${space}(rgb(to_float(p.a) * 2.0f, unit_of(p.b), unit_of(p.c)));
    return bytes(byte_of(q.r), byte_of(q.g), byte_of(q.b));
}
% endfor

#define Triple Bytes
#define triple bytes
#define TO_GRAY to_gray8
#define FIRST a
#define SECOND b
#define THIRD c
#else
#define Triple Rgb
#define triple rgb
#define TO_GRAY luma
#define FIRST r
#define SECOND g
#define THIRD b
#endif

INLINE Results converted(Pixels p, COLOR_TABLES)
{
    Triple color = triple(p.c[0], p.c[CHANNELS > 1], p.c[CHANNELS == 1 ? 0 : 2]);
% if source not in ("rgb", "gray"):
    color = from_${source}${"8(color, color_tables)" if eight_bit else "(color)"};
% elif target not in ("rgb", "gray"):
    color = to_${target}${"8(color, color_tables)" if eight_bit else "(color)"};
% endif
    Results results;
#if OUT_CHANNELS == 1
    results.c[0] = TO_GRAY(color);
#else
    results.c[OUT_CHANNELS - 1] = p.c[CHANNELS - 1]; /* alpha, if there is any */
    results.c[0] = color.FIRST;
    results.c[1] = color.SECOND;
    results.c[2] = color.THIRD;
#endif
    return results;
}
