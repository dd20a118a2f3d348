/* The 8-bit conversions that equal OpenCV's, in fixed point. Matches reference/color8.py. */
typedef struct { intv a, b, c; } Bytes;

/* Filled in color_tables.py. */
typedef struct { ushort factors[4], least_excess; uchar bits[2][16], first[16]; } Quartic;
typedef struct {
    int linear[256], fy_and_y[256], encoded[4096], f[2041];
    ushort short_f[2041];
    Quartic linear_quartic, luminance_quartic;
    uchar byte_encoded[4096], linear_bytes[2][256], luminance_bytes[2][256], encoded_stairs[3][256];
} ColorTables;
#define COLOR_TABLES global const ColorTables *color_tables

INLINE Bytes bytes(intv a, intv b, intv c)
{
    Bytes p = {a, b, c};
    return p;
}

INLINE intv saturate(intv x) { return within_int(x, 0, 255); }
INLINE intv weigh_bytes(Bytes p, int a, int b, int c, int bits) { return descale(a * p.a + b * p.b + c * p.c, bits); }

INLINE intv to_gray8(Bytes p) { return weigh_bytes(p, 9798, 19235, 3735, 15); }

INLINE Bytes to_ycrcb8(Bytes p, COLOR_TABLES)
{
    intv y = weigh_bytes(p, 4899, 9617, 1868, 14);
    return bytes(y, saturate(128 + descale(11682 * (p.a - y), 14)), saturate(128 + descale(9241 * (p.c - y), 14)));
}

INLINE Bytes from_ycrcb8(Bytes p, COLOR_TABLES)
{
    intv cr = p.b - 128, cb = p.c - 128;
    return bytes(saturate(p.a + descale(22987 * cr, 14)),
                 saturate(p.a + descale(-11698 * cr - 5636 * cb, 14)),
                 saturate(p.a + descale(29049 * cb, 14)));
}

/* top / width in 12 fractional bits. No such quotient is so near a half that a device's error in dividing could turn it. */
INLINE intv step_for(int top, intv width) { return round_even((float)(top << 12) / to_float(most_int(width, 1))); }

INLINE Bytes to_hsv8(Bytes p, COLOR_TABLES)
{
    intv high = most_int(most_int(p.a, p.b), p.c), spread = high - least_int(least_int(p.a, p.b), p.c);
    intv sixths = high == p.a ? p.b - p.c : high == p.b ? p.c - p.a + 2 * spread : p.a - p.b + 4 * spread;
    intv hue = descale(sixths * step_for(30, spread), 12);
    return bytes(hue < 0 ? hue + 180 : hue, descale(spread * step_for(255, high), 12), high);
}

INLINE intv look_up_int(global const int *table, intv index) { return GATHER(intv, table, index); }

/* Lab is lookups with arithmetic between them. This is linear light as places in the table f, */
INLINE Bytes xyz8(Bytes light)
{
    return bytes(weigh_bytes(light, 1777, 1541, 778, 12), weigh_bytes(light, 871, 2929, 296, 12), weigh_bytes(light, 73, 448, 3575, 12));
}

/* and this is what was found there as Lab. */
INLINE Bytes lab8(Bytes f)
{
    return bytes(descale(296 * f.b - 1336934, 15), 128 + descale(500 * (f.a - f.b), 15), 128 + descale(200 * (f.b - f.c), 15));
}

INLINE Bytes look_up_each(global const int *table, Bytes p)
{
    return bytes(look_up_int(table, p.a), look_up_int(table, p.b), look_up_int(table, p.c));
}

INLINE Bytes to_lab8(Bytes p, COLOR_TABLES) { return lab8(look_up_each(color_tables->f, xyz8(look_up_each(color_tables->linear, p)))); }

/* The float product truncates as 108 t / 841 does, for every t that a byte can give. */
INLINE intv cube8(intv t) { return t <= 3390 ? to_int(to_float(t) * ${f32(108 / 841 * (1 + 2e-7))}) - 290 : (((t * t) >> 14) * t) >> 14; }

/* Lab, with L's entry of fy_and_y, as places in the table `encoded`. */
INLINE Bytes light8(intv fy_and_y, intv a, intv b)
{
    intv fy = fy_and_y >> 16;
    Bytes xyz = bytes(cube8(fy + ((268435 * a + 128) >> 13) - 4194), fy_and_y & 0xffff, cube8(fy - ((41943 * b + 16) >> 9) + 10484));
    return bytes(within_int(weigh_bytes(xyz, 12615, -6296, -2223, 14), 0, 4095),
                 within_int(weigh_bytes(xyz, -3773, 7684, 185, 14), 0, 4095),
                 within_int(weigh_bytes(xyz, 217, -836, 4715, 14), 0, 4095));
}

INLINE Bytes from_lab8(Bytes p, COLOR_TABLES)
{
    return look_up_each(color_tables->encoded, light8(look_up_int(color_tables->fy_and_y, p.a & 255), p.b, p.c));
}
