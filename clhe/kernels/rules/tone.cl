/* The curve of auto_tone. Twin of rules/tone.py; docs/definitions.md explains each step and constant.
 *
 * Levels are counted in bins from black, and shares of the samples in whole numbers up to ALL. Until the end a
 * table's entries hold the share up to each bin.
 */
<%include file="/common/table.cl"/>

#define ALL (1 << 24)
#define TAIL (ALL / 8192)
#define FULL_LEVEL (ALL / 2048)
#define MOST_GAIN 4.0f
#define MOST_BEND 6.0f
#define WANTED_MEAN 0.53f
#define FAIR_MEAN 0.42f

INLINE float over(float a, float b) { return a * divide(1.0f, b); }
INLINE float unit(float x) { return MIN(MAX(x, 0.0f), 1.0f); }
INLINE float mixed(float a, float b, float share) { return a * (1.0f - share) + b * share; }
INLINE int share_up_to(ulong cumulative, ulong all, float step) { return cumulative == all ? ALL : MIN((int)((float)(long)cumulative * step), ALL); }

/* The mean bin of the samples between two ranks. */
INLINE float bin_at(SHARED ulong *tree, Table table, int low, int high)
{
    ulong sum = 0;
    FOR_EACH_BIN(table.mine) sum += high - MIN(MAX((int)table.entries[bin], low), high);
    return over((long)scan(tree, sum).all, high - low);
}

/* The share of the samples below a place, on average from one place to another. */
INLINE int share_below(SHARED ulong *tree, Table table, float low, float high)
{
    int begin = low * 256.0f, end = MAX((int)(high * 256.0f), begin + 1);
    Bins between = {MAX(table.mine.first, begin >> 8), MIN(table.mine.end, (end + 255) >> 8)};
    ulong sum = 0;
    FOR_EACH_BIN(between) sum += (ulong)(MIN(bin * 256 + 256, end) - MAX(bin * 256, begin)) * (int)table.entries[bin];
    return (scan(tree, sum).all + (ulong)(end - MIN(MAX(table.bins * 256, begin), end)) * ALL) / (end - begin);
}

typedef struct { float start, low, inverse_span, bend, inverse_across, depth; } Tone;

INLINE float tone_at(Setup setup, Tone tone, float edge)
{
    float x = unit((tone.start + edge - tone.low) * tone.inverse_span);
    float bent = x > 0.0f && x < 1.0f ? MIN(over(tone.bend * x, 1.0f + (tone.bend - 1.0f) * x), 1.0f) : x;
    return as_entry(setup, unit(mixed(unit(edge * tone.inverse_across), bent, tone.depth)) * setup.top);
}

KERNEL tone_tables(TABLE_ARGUMENTS)
{
    SHARED ulong tree[LEAVES];
    Table table = MY_TABLE;
    Sums sums = sums_of(tree, table.counts, table.mine);
    float step = divide(ALL, (long)MAX(sums.all, 1UL));
    ulong cumulative = sums.before, occupied = 0;
    int before = share_up_to(cumulative, sums.all, step);
    ROLLED FOR_EACH_BIN(table.mine) {
        int up_to = share_up_to(cumulative += table.counts[bin], sums.all, step);
        occupied += MIN(up_to - before, FULL_LEVEL);
        table.entries[bin] = before = up_to;
    }
    occupied = scan(tree, occupied).all;
    int usable = occupied > FULL_LEVEL;
    float levels = (int)MAX(occupied, 1UL) * ${f32(2048 / 2**24)};

    float lowest = usable ? table.bounds[LOWEST] : 0.0f, highest = usable ? table.bounds[HIGHEST] : 1.0f;
    int is_binned = setup.continuous || table.bins <= highest - lowest;
    float across = MAX(table.bins - !is_binned, 1), start = 0.0f, white = across, most = across;
    if (setup.continuous && !setup.fixed) {
        float scale = scale_for(lowest, highest);
        white = over(across, highest * scale - lowest * scale);
        start = MIN(MAX(lowest * scale * white, 0.0f), across * 4.0f), most = across * 16.0f;
    }
    float first = start + 0.5f * is_binned;
#define LEVEL_AT(low, high) (first + bin_at(tree, table, low, high))
#define SHARE_BELOW(low, high) share_below(tree, table, (low) - first, (high) - first)

    /* The ends, but for what lies far from the bulk. */
    float dark = LEVEL_AT(ALL / 96, ALL / 48), bright = LEVEL_AT(ALL - ALL / 48, ALL - ALL / 96), reach = bright - dark + 1.0f;
    int under = SHARE_BELOW(dark - reach - reach, dark - reach), kept = SHARE_BELOW(bright + reach, bright + reach + reach);
    float bottom = LEVEL_AT(under, under + TAIL), top = LEVEL_AT(kept - TAIL, kept);
    bottom = MAX(bottom, dark - reach), top = MIN(top, bright + reach);
    float shadow = LEVEL_AT(ALL / 10, ALL / 5), light = LEVEL_AT(ALL - ALL / 5, ALL - ALL / 10);
    float fullness = unit((over(light - shadow, bright - shadow + 1.0f) - 0.1f) * 6.0f);

    if (!setup.continuous && lowest == -32768.0f) { /* few images of int16 have their black there */
        float zero = (across + 1.0f) * 0.5f, black = MIN(bottom, zero) * unit((over(bottom, zero) - 0.5f) * 4.0f);
        start -= black, first -= black, bottom -= black, top -= black, most -= black;
    }
    top = MAX(top, 1.0f);

    float haze = unit((over(bottom, top) - 0.2f) * 4.0f);
    float nearness = as_float(((as_int(over(top, white)) - 1) & 0x7fffff) + 0x3f000001);
    float low = bottom * haze, high = MIN(mixed(top, over(top, nearness), unit((nearness - 0.78f) * 12.0f) * (1.0f - haze)), most);
    float narrowest = over((top - bottom) * 255.0f, MOST_GAIN * levels), span = MIN(MAX(MAX(high - low, narrowest), 1.0f), most);
    low = MIN(MAX(low - (span - (high - low)) * 0.5f, 0.0f), most - span);

    float mean = 1.0f - over(SHARE_BELOW(low, low + span), MAX(kept, 1));
    mean = MAX(mean, 0.001f);
    float wanted = mean + (WANTED_MEAN - mean) * (fullness * unit((FAIR_MEAN - mean) * 6.0f));
    float bend = mean < FAIR_MEAN ? MIN(over(wanted * (1.0f - mean), mean * (1.0f - wanted)), MOST_BEND) : 1.0f;

    Tone tone = {start, low, divide(1.0f, span), bend, divide(1.0f, across), unit((levels - 2.0f) * 0.25f)};
    ROLLED FOR_EACH_BIN(table.mine) table.entries[bin] = usable ? tone_at(setup, tone, bin + is_binned) : 0.0f;
    finish_table(setup, table, usable, usable ? tone_at(setup, tone, is_binned - 1) : 0.0f);
}
