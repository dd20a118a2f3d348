/* 8-bit Lab, with each lookup as a pass of its own: single loads at indices in memory are faster than gathers. */
#define OWN_find_levels
#define OWN_recolor

#define LOOK_UP_RUN(run, table, from, to) \
    ROLLED for (long i = 0, n_ = (run->n + LANES - 1) & -LANES; i < n_; i += 8) { \
        int found[8]; \
        UNROLLED for (int k = 0; k < 8; k++) found[k] = (table)[(from)[i + k]]; \
        UNROLLED for (int k = 0; k < 8; k++) (to)[i + k] = found[k]; \
    }

/* Only apply needs the chroma. */
INLINE void find_levels(Run *run, Span gamut, COLOR_TABLES)
{
    ushort light[3][RUN] BUFFER, places[3][RUN] BUFFER, f[3][RUN] BUFFER;
    ROLLED for (int c = 0; c < 3; c++) LOOK_UP_RUN(run, color_tables->linear, run->in->planes[c], light[c]);
    FOR_EACH_VECTOR(run) {
        Bytes xyz = xyz8(bytes(to_int(GET(ushort, light[0])), to_int(GET(ushort, light[1])), to_int(GET(ushort, light[2]))));
        PUT(ushort, places[1], xyz.b);
        if (LOOKS_UP) PUT(ushort, places[0], xyz.a), PUT(ushort, places[2], xyz.c);
    }
    ROLLED for (int c = !LOOKS_UP; c < 2 + LOOKS_UP; c++) LOOK_UP_RUN(run, color_tables->short_f, places[c], f[c]);
    FOR_EACH_VECTOR(run) {
        Bytes lab = lab8(bytes(to_int(GET(ushort, f[0])), to_int(GET(ushort, f[1])), to_int(GET(ushort, f[2]))));
        PUT(uchar, run->in->levels, lab.a);
        if (LOOKS_UP) PUT(short, run->in->chroma[0], lab.b), PUT(short, run->in->chroma[1], lab.c);
    }
}

INLINE void recolor(Setup setup, Run *run, Span gamut, const uchar *fresh, COLOR_TABLES)
{
    int fy_and_y[RUN] BUFFER;
    ushort places[3][RUN] BUFFER;
    LOOK_UP_RUN(run, color_tables->fy_and_y, fresh, fy_and_y);
    FOR_EACH_VECTOR(run) {
        Bytes light = light8(GET(int, fy_and_y), to_int(GET(short, run->in->chroma[0])), to_int(GET(short, run->in->chroma[1])));
        PUT(ushort, places[0], light.a), PUT(ushort, places[1], light.b), PUT(ushort, places[2], light.c);
    }
    ROLLED for (int c = 0; c < 3; c++) LOOK_UP_RUN(run, color_tables->byte_encoded, places[c], run->in->results[c]);
}
