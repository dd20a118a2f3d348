/* The 8-bit conversions that equal OpenCV's, in fixed point. Twin of reference/color8.py. */
typedef struct { intv a, b, c; } Bytes;

/* Filled in color_tables.py. */
typedef struct {
    int linear[256], linear_steps[64], fy_and_y[256], saturation_step[256], hue_step[256], encoded[4096], f[2041];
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

INLINE Bytes to_hsv8(Bytes p, COLOR_TABLES)
{
    intv high = most_int(most_int(p.a, p.b), p.c), spread = high - least_int(least_int(p.a, p.b), p.c);
    intv sixths = high == p.a ? p.b - p.c : high == p.b ? p.c - p.a + 2 * spread : p.a - p.b + 4 * spread;
    intv hue = descale(sixths * GATHER(intv, color_tables->hue_step, spread), 12);
    return bytes(hue < 0 ? hue + 180 : hue, descale(spread * GATHER(intv, color_tables->saturation_step, high), 12), high);
}

INLINE intv look_up_int(global const int *table, intv index) { return GATHER(intv, table, index); }

INLINE intv linear8(intv channel, COLOR_TABLES)
{
#ifdef HAVE_BYTE_SHUFFLES
    return ((channel * channel) >> 5) - 128 + to_int(shuffle_bytes(color_tables->linear_steps, channel));
#else
    return look_up_int(color_tables->linear, channel);
#endif
}

INLINE Bytes to_lab8(Bytes p, COLOR_TABLES)
{
    global const int *f = color_tables->f;
    p = bytes(linear8(p.a, color_tables), linear8(p.b, color_tables), linear8(p.c, color_tables));
    intv fx = look_up_int(f, weigh_bytes(p, 1777, 1541, 778, 12));
    intv fy = look_up_int(f, weigh_bytes(p, 871, 2929, 296, 12));
    intv fz = look_up_int(f, weigh_bytes(p, 73, 448, 3575, 12));
    return bytes(descale(296 * fy - 1336934, 15), 128 + descale(500 * (fx - fy), 15), 128 + descale(200 * (fy - fz), 15));
}

/* The float product truncates as 108 t / 841 does, for every t that a byte can give. */
INLINE intv cube8(intv t) { return t <= 3390 ? to_int(to_float(t) * ${f32(108 / 841 * (1 + 2e-7))}) - 290 : (((t * t) >> 14) * t) >> 14; }

INLINE Bytes from_lab8(Bytes p, COLOR_TABLES)
{
    global const int *encoded = color_tables->encoded;
    intv both = look_up_int(color_tables->fy_and_y, p.a & 255), fy = both >> 16;
    Bytes xyz = bytes(cube8(fy + ((268435 * p.b + 128) >> 13) - 4194),
                      both & 0xffff,
                      cube8(fy - ((41943 * p.c + 16) >> 9) + 10484));
    return bytes(look_up_int(encoded, within_int(weigh_bytes(xyz, 12615, -6296, -2223, 14), 0, 4095)),
                 look_up_int(encoded, within_int(weigh_bytes(xyz, -3773, 7684, 185, 14), 0, 4095)),
                 look_up_int(encoded, within_int(weigh_bytes(xyz, 217, -836, 4715, 14), 0, 4095)));
}
