/* What the kernels in rules/ share. One task makes one table, or a part of a long one. An unusable table is all zeros. */
<%include file="program.cl"/>
<%include file="ranks.cl"/>
<%include file="merge.cl"/>

#define TABLE_ARGUMENTS Setup setup, NUMBERS, global const count_t *restrict counts, global const float *bounds, global float *restrict tables

typedef struct {
    global const Numbers *numbers;
    global const count_t *counts;
    global const float *bounds;
    global float *entries;
    int bins, row; /* the bins in use, and the table's place among an image's bands and planes */
    Bins mine;
} Table;

#define MY_TABLE my_table(setup, numbers, counts, bounds, tables)

INLINE Table my_table(TABLE_ARGUMENTS)
{
    int plane = MY_ROW % PLANES, slice = MY_ROW / (PLANES * setup.x.windows * setup.y.windows);
    int image = slice / setup.z.windows, band = slice % setup.z.windows;
    bounds += bounds_start(setup, image, band, plane);
    float low = bounds[LOWEST], high = bounds[HIGHEST];
    int bins = low >= high ? 0 : setup.continuous ? setup.bins : MIN(setup.bins, (int)(high - low) + 1);
    Table table = {numbers + image, counts + (long)MY_ROW * setup.bins, bounds, tables + (long)MY_ROW * TABLE_ROW + ENTRIES,
                   bins, band * PLANES + plane, my_bins(setup, bins)};
    return table;
}

INLINE float as_entry(Setup setup, float value) { return setup.real_tables ? value : (ROUNDED(value) + ROUNDER) - ROUNDER; }

/* top * part / whole, with what depends only on `whole` worked out once. */
typedef struct { long whole, top; float step; } Shares;

INLINE Shares fractions_of(Setup setup, long whole)
{
    whole = max(whole, 1L);
    Shares shares = {whole, (long)setup.top, setup.top > 0.0f ? divide(setup.top, (float)whole) : 0.0f};
    return shares;
}

INLINE float real_share(Shares shares, count_t part) { return part ? divide((float)part, (float)shares.whole) : 0.0f; }

INLINE float share(Setup setup, Shares shares, count_t part)
{
    if (setup.real_tables) return real_share(shares, part);
    if (setup.like_opencv) return as_entry(setup, (float)part * shares.step);
    /* Rounded half up, exactly: the estimate is right or one too low. */
    long estimate = (int)((float)part * shares.step);
    return (int)(estimate + (2 * shares.top * part >= (2 * estimate + 1) * shares.whole));
}

/* Applies strength, unless each pixel gets it, and writes the rest of the row. */
INLINE void finish_table(Setup setup, Table table, int usable, float first_edge)
{
    float strength = table.numbers->strength.value;
    if (usable && strength != 1.0f && setup.mixes_in_tables) {
        float last = table.bounds[HIGHEST] - table.bounds[LOWEST];
        float levels_in_bin = divide(last + 1.0f, table.bins), inverse = divide(1.0f, last);
        FOR_EACH_BIN(table.mine) {
            float line = MIN((ROUNDED((float)(bin + 1) * levels_in_bin) - 1.0f) * inverse, 1.0f);
            table.entries[bin] = as_entry(setup, curve(table.entries[bin], line * setup.top, 1.0f, strength).s0);
        }
        first_edge = as_entry(setup, first_edge * strength);
    }
    for (int bin = table.bins + MY_PART * WORKERS + WORKER; bin < setup.bins; bin += PARTS * WORKERS) table.entries[bin] = 0.0f;
    if (MY_PART == 0 && WORKER == 0) table.entries[USABLE - ENTRIES] = usable, table.entries[-1] = first_edge;
}
