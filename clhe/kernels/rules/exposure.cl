/* The tables of correct_exposure. Twin of methods/exposure.py; docs/definitions.md explains each step and constant.
 * Each tile's task meters the whole picture for itself, which costs less than another launch. */
<%include file="metering.cl"/>

#define MOST_BINS 1024
#define GROUPS 32
#define STEPS 1024.0f
#define MOST_AMOUNT 100.0f
#define HIGHEST_BLACK 0.105f
#define MOST_DIMMING 0.28f
#define MOST_LIFT 2.5f
#define MOST_FALL 0.8f
#define MOST_HELD 0.85f

typedef struct { float gain, clearing, bend, dimming, lift, fall; } Remedy;

/* The counts of all the tiles of this picture and plane, and which of them is the task's own. */
typedef struct { global const count_t *counts; int stride, rows, columns, y, x; } Tiles;

INLINE Tiles tiles_of(Setup setup, Table table)
{
    int rows = setup.y.windows, columns = setup.x.windows, own = TASK / PLANES % (rows * columns), stride = PLANES * setup.bins;
    Tiles tiles = {table.counts - own * stride, stride, rows, columns, own / columns, own % columns};
    return tiles;
}

/* Puts the shares of the whole picture into the entries, and gives its number of samples. */
INLINE ulong pool_shares(SHARED ulong *tree, SHARED ulong *pooled, Table table, Tiles tiles)
{
    FOR_EACH_BIN(table.mine) pooled[bin] = 0;
    ROLLED for (int tile = 0; tile < tiles.rows * tiles.columns; tile++)
        FOR_EACH_BIN(table.mine) pooled[bin] += tiles.counts[tile * tiles.stride + bin];
    ulong own = 0;
    FOR_EACH_BIN(table.mine) own += pooled[bin];
    Sums sums = scan(tree, own);
    float step = step_for(sums.all);
    ROLLED FOR_EACH_BIN(table.mine) table.entries[bin] = share_up_to(sums.before += pooled[bin], sums.all, step);
    return sums.all;
}

/* How much the tiles' means differ, beside the most that they could. `levels` has those of the bins. */
INLINE float unevenness_of(SHARED ulong *tree, SHARED const float *levels, int bins, Tiles tiles, float mean, ulong samples)
{
    ulong distances = 0;
    for (int tile = WORKER; tile < tiles.rows * tiles.columns; tile += WORKERS) {
        ulong pixels = 0, sum = 0;
        for (int bin = 0; bin < bins; bin++) {
            ulong count = tiles.counts[tile * tiles.stride + bin];
            pixels += count, sum += count * (uint)(int)(levels[bin] * STEPS);
        }
        int distance = (int)(sum / MAX(pixels, 1UL)) - (int)(mean * STEPS);
        distances += pixels * MAX(distance, -distance);
    }
    int distance = total_of_task(tree, distances) / MAX(samples, 1UL);
    return ramp(over(distance * ${f32(1 / 1024)}, ROUNDED(mean * (1.0f - mean)) + 0.05f), 0.35f, 6.0f);
}

INLINE Remedy remedy_for(Reading reading, float unevenness, global const Numbers *numbers)
{
    float shadows = MIN(numbers->shadows.value, MOST_AMOUNT), highlights = MIN(numbers->highlights.value, MOST_AMOUNT);
    float light = own_level(reading.scale, reading.marks.light), bright = own_level(reading.scale, reading.marks.bright);
    float dark = own_level(reading.scale, reading.marks.dark), shadow = own_level(reading.scale, reading.marks.shadow);
    /* Stretching the grey of a fair picture to white would clip its colours. A grey page has none, and is not fair. */
    float is_fair = ROUNDED(ramp(bright, 0.55f, 8.0f) * (1.0f - ramp(dark, 0.3f, 8.0f)) * ramp(light - shadow, 0.1f, 12.0f));
    float has_lit_subject = unevenness * ramp(bright, 0.6f, 5.0f); /* which one curve for the whole picture would wash out */
    float is_backlit = unevenness * ramp(light, 0.48f, 8.0f);
    float glares = ramp(bright, 0.95f, 32.0f);
    float is_washed_out = ROUNDED(glares * ramp(reading.mean, 0.48f, 12.0f));
    Remedy remedy;
    remedy.gain = ROUNDED(MIN(shadows, 1.0f) * (1.0f - is_fair));
    remedy.clearing = MIN(highlights, 1.0f);
    remedy.bend = ROUNDED(MAX(upward_bend(reading, 1.0f - ROUNDED(MOST_HELD * has_lit_subject)) - 1.0f, 0.0f) * 1.1f * shadows);
    remedy.dimming = ROUNDED(MOST_DIMMING * is_washed_out * (1.0f - reading.backdrop) * highlights);
    remedy.lift = MOST_LIFT * is_backlit * reading.fullness * (1.0f - is_washed_out) * shadows;
    remedy.fall = MOST_FALL * is_backlit * glares * (1.0f - reading.backdrop) * highlights;
    return remedy;
}

/* Where half of a picture is black though it has lights in it, that is the night and no fault. */
INLINE Reading sparing_the_night(Reading reading)
{
    float middle = own_level(reading.scale, reading.marks.middle), glint = own_level(reading.scale, reading.marks.glint);
    float is_night = ramp(glint, 0.55f, 5.0f) * (1.0f - ramp(middle, 0.015f, 40.0f));
    reading.plainness = MAX(reading.plainness, ROUNDED(MOST_HELD * is_night));
    return reading;
}

INLINE float whole_curve(Reading reading, Remedy remedy, float edge)
{
    float own = as_it_is(reading.scale, edge), line = stretched(reading, edge);
    float level = bent(mixed(own, line, line > own ? remedy.gain : remedy.clearing), 1.0f + remedy.bend);
    /* Dimming is a shorter exposure, which keeps colours. Only near white does it give way, so that white stays. */
    float square = level * level;
    return ROUNDED(level * mixed(square * square * (square * square), 1.0f, divide(1.0f, 1.0f + remedy.dimming)));
}

/* The count of a bin in the task's tile and, with less weight, in those beside it. */
INLINE ulong count_around(Tiles tiles, int bin)
{
    ulong count = 0;
    UNROLLED for (int down = -1; down <= 1; down++)
        UNROLLED for (int across = -1; across <= 1; across++) {
            int tile = clamped(tiles.y + down, 0, tiles.rows - 1) * tiles.columns + clamped(tiles.x + across, 0, tiles.columns - 1);
            count += (ulong)tiles.counts[tile * tiles.stride + bin] * ((down ? 3 : 8) * (across ? 3 : 8));
        }
    return count;
}

/* For each group of bins, its share of the samples around in s0, and their mean level in s1. */
INLINE void weigh_groups(SHARED ulong *tree, SHARED float2 *groups, SHARED const float *levels, int bins, Tiles tiles)
{
    ulong all = 0;
    for (int group = WORKER; group < GROUPS; group += WORKERS) {
        Bins members = {group * bins / GROUPS, (group + 1) * bins / GROUPS};
        ulong size = 0, sum = 0;
        ROLLED FOR_EACH_BIN(members) {
            ulong count = count_around(tiles, bin);
            size += count, sum += count * (int)(levels[bin] * STEPS);
        }
        groups[group] = (float2)((float)(long)size, (int)(sum / MAX(size, 1UL)) * ${f32(1 / 1024)});
        all += size;
    }
    all = total_of_task(tree, all);
    float inverse = divide(1.0f, (long)MAX(all, 1UL));
    for (int group = WORKER; group < GROUPS; group += WORKERS) groups[group].s0 *= inverse;
    SYNC;
}

/* The mean of the levels around that are like this one. */
INLINE float mean_of_like_levels(SHARED const float2 *groups, float level)
{
    float weight = 0.001f, total = ROUNDED(weight * level);
    for (int group = 0; group < GROUPS; group++) {
        float distance = (groups[group].s1 - level) * 2.0f, likeness = MAX(1.0f - ROUNDED(distance * distance), 0.0f);
        float weighed = ROUNDED(likeness * likeness * likeness * groups[group].s0);
        weight += weighed, total += ROUNDED(weighed * groups[group].s1);
    }
    return over(total, weight);
}

/* A value of the whole picture's curve, bent by the light around it. */
INLINE float local_curve(Remedy remedy, SHARED const float2 *groups, float level)
{
    float base = mean_of_like_levels(groups, level);
    return bent(level, over(1.0f + ROUNDED(remedy.lift * ramp(0.42f - base, 0.0f, 2.4f)), 1.0f + ROUNDED(remedy.fall * ramp(base, 0.55f, 2.2f))));
}

KERNEL exposure_tables(TABLE_ARGUMENTS)
{
    SHARED ulong tree[LEAVES], pooled[MOST_BINS];
    SHARED float levels[MOST_BINS];
    SHARED float2 groups[GROUPS];
    Table table = MY_TABLE;
    Tiles tiles = tiles_of(setup, table);
    ulong samples = pool_shares(tree, pooled, table, tiles), own_samples = total_of_task(tree, own_sum(table.counts, table.mine));
    Reading reading = sparing_the_night(meter(tree, setup, table, samples, ALL / 2048));
    int usable = reading.usable && own_samples;

    FOR_EACH_BIN(table.mine) levels[bin] = stretched(reading, edge_of(reading, bin + 1));
    SYNC;
    Remedy remedy = remedy_for(reading, unevenness_of(tree, levels, table.bins, tiles, reading.mean, samples), table.numbers);
    ROLLED FOR_EACH_BIN(table.mine) levels[bin] = whole_curve(reading, remedy, edge_of(reading, bin + 1));
    SYNC;
    weigh_groups(tree, groups, levels, table.bins, tiles);
    float lifted = local_curve(remedy, groups, whole_curve(reading, remedy, darkest_edge(reading)));
#define FINISHED(edge, level) settled(reading, edge, holding_black(reading, local_curve(remedy, groups, level), lifted, HIGHEST_BLACK))
    ROLLED FOR_EACH_BIN(table.mine) levels[bin] = FINISHED(edge_of(reading, bin + 1), levels[bin]);
    SYNC;

    /* Each entry is the highest value so far, so that the table never falls. */
    float first_edge = edge_of(reading, 0);
    float first = FINISHED(first_edge, whole_curve(reading, remedy, first_edge)), highest = first;
    for (int bin = 0; bin < table.mine.first; bin++) highest = MAX(highest, levels[bin]);
    ROLLED FOR_EACH_BIN(table.mine) {
        highest = MAX(highest, levels[bin]);
        table.entries[bin] = usable ? as_entry(setup, highest * setup.top) : 0.0f;
    }
    finish_table(setup, table, usable, usable ? as_entry(setup, first * setup.top) : 0.0f);
}
