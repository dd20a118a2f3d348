/* Reads a picture's black, white and brightness from its histogram. Twin of methods/metering.py, whose classes explain
 * the fields here; docs/definitions.md explains each step and constant.
 *
 * Levels are counted in bins from black, and shares of the samples in whole numbers up to ALL. While it is metered, a
 * table's entries hold the share up to each bin. Every worker must make every call, also for a flat picture.
 */
<%include file="/common/table.cl"/>

#define ALL (1 << 24)
#define FULL_LEVEL (ALL / 2048)
#define FEWEST_IN_TAIL 8
#define MOST_GAIN 4.0f
#define MOST_BEND 6.0f
#define WANTED_MEAN 0.53f
#define FAIR_MEAN 0.42f
#define DEEPEST_BLACK 0.05f

typedef struct { int is_binned; float across, start, white, most, own_start, own_step, own_one, inverse_across; } Scale;
typedef struct { float dark, shadow, middle, light, bright, glint; } Marks;
typedef struct { int usable; Scale scale; Marks marks; float darkest, low, inverse_span, mean, fullness, depth, plainness, backdrop; } Reading;

INLINE float over(float a, float b) { return ROUNDED(a * divide(1.0f, b)); }
INLINE float unit(float x) { return MIN(MAX(x, 0.0f), 1.0f); }
INLINE int clamped(int x, int low, int high) { return MIN(MAX(x, low), high); }
INLINE float ramp(float x, float start, float slope) { return unit(ROUNDED((x - start) * slope)); }
INLINE float mixed(float a, float b, float share) { return ROUNDED(a * (1.0f - share)) + ROUNDED(b * share); }
INLINE float magnitude(float x) { return MAX(x, -x); }

/* ---- Questions to the shares. `first` is the level of the first bin. ---- */

INLINE float step_for(ulong all) { return divide(ALL, (long)MAX(all, 1UL)); }

INLINE int share_up_to(ulong cumulative, ulong all, float step)
{
    return cumulative == all ? ALL : MIN((int)((float)(long)cumulative * step), ALL);
}

/* The mean level of the samples between two ranks. */
INLINE float level_at(SHARED ulong *tree, Table table, float first, int low, int high)
{
    ulong sum = 0;
    FOR_EACH_BIN(table.mine) sum += high - clamped(table.entries[bin], low, high);
    return first + over((long)total_of_task(tree, sum), high - low);
}

/* The share of the samples below a level, on average from one level to another. */
INLINE int share_below(SHARED ulong *tree, Table table, float first, float low, float high)
{
    int begin = (low - first) * 256.0f, end = MAX((int)((high - first) * 256.0f), begin + 1);
    Bins between = {MAX(table.mine.first, begin >> 8), MIN(table.mine.end, (end + 255) >> 8)};
    ulong sum = 0;
    FOR_EACH_BIN(between) sum += (ulong)(MIN(bin * 256 + 256, end) - MAX(bin * 256, begin)) * (int)table.entries[bin];
    return (total_of_task(tree, sum) + (ulong)(end - clamped(table.bins * 256, begin, end)) * ALL) / (end - begin);
}

/* How many levels the samples between two ranks occupy. */
INLINE float occupied(SHARED ulong *tree, Table table, int low, int high)
{
    int sum = 0, before = table.mine.first ? clamped(table.entries[table.mine.first - 1], low, high) : low;
    FOR_EACH_BIN(table.mine) {
        int up_to = clamped(table.entries[bin], low, high);
        sum += MIN(up_to - before, FULL_LEVEL);
        before = up_to;
    }
    return (int)total_of_task(tree, sum) * ${f32(2048 / 2**24)};
}

/* How far the outermost samples lie beyond an end of the bulk: above it for a sign of 1, and else below. */
INLINE float tail_beyond(SHARED ulong *tree, Table table, float first, float bulk_end, float reach, int tail, int sign)
{
    int end = (bulk_end - first) * 256.0f, longest = reach * 256.0f, far = end + sign * longest;
    Bins within_reach = {MAX(table.mine.first, MIN(end, far) >> 8), MIN(table.mine.end, (MAX(end, far) >> 8) + 1)};
    ulong sum = 0;
    ROLLED FOR_EACH_BIN(within_reach) {
        int distance = sign * (256 * bin + 128 - end), mirrored = (end + sign * (3 * longest - distance)) >> 8;
        int at_mirror = mirrored < 0 ? 0 : table.entries[MIN(mirrored, table.bins - 1)];
        int width = clamped(distance + 128, 0, longest) - clamped(distance - 128, 0, longest);
        sum += width * clamped(sign * (at_mirror - (int)table.entries[bin]), 0, tail);
    }
    return over((long)total_of_task(tree, sum), tail) * ${f32(1 / 256)};
}

/* ---- The steps of metering. ---- */

INLINE Scale scale_of(Setup setup, int bins, float low, float high)
{
    int is_binned = setup.continuous || bins <= high - low;
    float across = MAX(bins - !is_binned, 1), inverse_across = divide(1.0f, across);
    Scale scale = {is_binned, across, 0.0f, across, across, 0.0f, inverse_across, 1.0f, inverse_across};
    if (setup.fixed) return scale;
    if (!setup.continuous) {
        scale.own_start = over(low - setup.in_low, setup.in_high - setup.in_low);
        scale.own_step = over(over(high - low, setup.in_high - setup.in_low), across);
        return scale;
    }
    float factor = scale_for(low, high);
    scale.white = over(across, ROUNDED(high * factor) - ROUNDED(low * factor));
    scale.start = MIN(MAX(ROUNDED(low * factor * scale.white), 0.0f), across * 4.0f);
    scale.most = across * 16.0f;
    float least = MIN(low, 0.0f), most = MAX(high, 1.0f), own_factor = scale_for(least, most);
    float whole = ROUNDED(most * own_factor) - ROUNDED(least * own_factor);
    scale.own_start = over(ROUNDED(low * own_factor) - ROUNDED(least * own_factor), whole);
    scale.own_step = over(over(ROUNDED(high * own_factor) - ROUNDED(low * own_factor), whole), across);
    scale.own_one = over(own_factor - ROUNDED(least * own_factor), whole);
    return scale;
}

INLINE float as_it_is(Scale scale, float edge) { return unit(scale.own_start + ROUNDED(edge * scale.own_step)); }
INLINE float own_level(Scale scale, float level) { return as_it_is(scale, level - scale.start); }

/* Floats above 1 have their own white where the picture ends, and not at a lamp beyond that. */
INLINE Scale without_lamps(Scale scale, float top)
{
    float gain = divide(1.0f, MAX(MAX(scale.own_one, own_level(scale, top)), 1e-9f));
    scale.own_start = ROUNDED(scale.own_start * gain), scale.own_step *= gain;
    return scale;
}

INLINE int border_in(int heap, int gap)
{
    float share = heap * ${f32(1 / 2**24)}, is_apart = 1.0f - ramp(over(MAX(gap, 0), MAX(heap, 1)), 0.05f, 4.0f);
    return heap * (is_apart * ramp(share, 0.004f, 250.0f) * (1.0f - ramp(share, 0.15f, 5.0f)));
}

/* A scanner's border, or a lamp, is a heap of samples at one end with next to nothing beside it. */
INLINE void leave_out_borders(SHARED ulong *tree, Table table, float first)
{
    float lowest = level_at(tree, table, first, ALL / 512, ALL / 256);
    float highest = level_at(tree, table, first, ALL - ALL / 256, ALL - ALL / 512);
    float near = (highest - lowest) * 0.03125f + 1.0f, far = (highest - lowest) * 0.25f + 2.0f;
    int dark_heap = share_below(tree, table, first, lowest + near, lowest + near + near);
    int bright_heap = ALL - share_below(tree, table, first, highest - near - near, highest - near);
    int dark_gap = share_below(tree, table, first, lowest + far, lowest + far + near) - dark_heap;
    int bright_gap = ALL - share_below(tree, table, first, highest - far - near, highest - far) - bright_heap;
    int under = border_in(dark_heap, dark_gap), rest = ALL - under - border_in(bright_heap, bright_gap);
    float step = step_for(rest);
    SYNC_TABLE;
    FOR_EACH_BIN(table.mine) table.entries[bin] = share_up_to(clamped((int)table.entries[bin] - under, 0, rest), rest, step);
    SYNC_TABLE;
}

INLINE Marks marks_of(SHARED ulong *tree, Table table, float first)
{
    Marks marks;
    marks.dark = level_at(tree, table, first, ALL / 96, ALL / 48);
    marks.shadow = level_at(tree, table, first, ALL / 10, ALL / 5);
    marks.middle = level_at(tree, table, first, ALL / 2 - ALL / 20, ALL / 2 + ALL / 20);
    marks.light = level_at(tree, table, first, ALL - ALL / 5, ALL - ALL / 10);
    marks.bright = level_at(tree, table, first, ALL - ALL / 48, ALL - ALL / 96);
    marks.glint = level_at(tree, table, first, ALL - ALL / 384, ALL - ALL / 768);
    return marks;
}

INLINE Marks lowered(Marks it, float by)
{
    Marks marks = {it.dark - by, it.shadow - by, it.middle - by, it.light - by, it.bright - by, it.glint - by};
    return marks;
}

/* How far most of the picture is one ground with some grain. `levels` are those that its middle occupies. */
INLINE float plainness_of(Scale scale, Marks marks, float levels)
{
    float spread = marks.light - marks.shadow;
    float own_spread = ROUNDED(spread * scale.own_step), own_light = own_level(scale, marks.light);
    float contrast = over(own_spread, MAX(own_light, 1e-9f));
    float is_paper = ROUNDED(ramp(own_light, 0.6f, 8.0f) * (1.0f - ramp(contrast, 0.08f, 12.0f)));

    /* Grain takes a few levels of 8 bits. Where it takes many of a deeper image, its histogram is a bell. */
    float has_few_levels = 1.0f - ramp(levels, 8.5f, 0.25f);
    float width = over(marks.bright - marks.dark, spread + 0.01f);
    float skew = over(marks.bright - marks.middle - (marks.middle - marks.dark), spread + 0.01f);
    float misfit = magnitude(width - 2.08f) + magnitude(skew);
    float is_bell = (1.0f - ramp(misfit, 0.12f, 8.0f)) * ramp(own_spread, 0.004f, 250.0f) * (1.0f - ramp(own_spread, 0.035f, 50.0f));
    float is_grain = ROUNDED(MAX(has_few_levels, is_bell) * (1.0f - ramp(over(spread, MAX(marks.light, 1.0f)), 0.42f, 8.0f)));
    return MAX(is_paper, is_grain);
}

/* How far the brightest samples are a heap with little below it. Over-exposure leads up to its heap. */
INLINE float backdrop_of(SHARED ulong *tree, Table table, float first, float bright)
{
    float heap_begins = MAX(ROUNDED(bright * 0.94f), first), slope_begins = MAX(ROUNDED(bright * 0.75f), first);
    int heap = ALL - share_below(tree, table, first, heap_begins, heap_begins + 1.0f);
    int slope = ALL - share_below(tree, table, first, slope_begins, slope_begins + 1.0f) - heap;
    return ROUNDED(ramp(heap * ${f32(1 / 2**24)}, 0.15f, 7.0f) * (1.0f - ramp(over(MAX(slope, 0), MAX(heap, 1)), 0.2f, 6.0f)));
}

/* Above a half and up to 1. It keeps the mantissa of the next float down, under the exponent of a half. */
INLINE float share_of_next_power_of_two(float x) { return as_float(((as_int(x) - 1) & 0x7fffff) + as_int(0.5f) + 1); }

INLINE float2 black_and_span(Scale scale, float bottom, float top, float levels)
{
    float haze = ramp(over(bottom, top), 0.2f, 4.0f), nearness = share_of_next_power_of_two(over(top, scale.white));
    float low = ROUNDED(bottom * haze);
    float high = MIN(mixed(top, over(top, nearness), ROUNDED(ramp(nearness, 0.78f, 12.0f) * (1.0f - haze))), scale.most);
    float narrowest = over((top - bottom) * 255.0f, MOST_GAIN * MAX(levels, 1.0f));
    float span = MIN(MAX(MAX(high - low, narrowest), 1.0f), scale.most);
    return (float2)(MIN(MAX(low - (span - (high - low)) * 0.5f, 0.0f), scale.most - span), span);
}

/* Each worker has put the shares of its bins into the entries. They are free again afterwards. */
INLINE Reading meter(SHARED ulong *tree, Setup setup, Table table, ulong samples, int tail)
{
    SYNC_TABLE;
    Reading reading;
    reading.usable = occupied(tree, table, 0, ALL) > 1.0f;
    float lowest = reading.usable ? table.bounds[LOWEST] : 0.0f, highest = reading.usable ? table.bounds[HIGHEST] : 1.0f;
    Scale scale = scale_of(setup, table.bins, lowest, highest);
    float first = scale.start + 0.5f * scale.is_binned;
    leave_out_borders(tree, table, first);
    float levels = occupied(tree, table, 0, ALL);
    Marks marks = marks_of(tree, table, first);

    /* Where the channels are pooled, one that is weak would hide a picture's black. */
    float darkest = level_at(tree, table, first, ALL / 320, ALL / 144);
    darkest = MAX(darkest, first + table.bounds[DARKEST]);
    float reach = marks.bright - marks.dark + 1.0f;
    tail = clamped((ulong)FEWEST_IN_TAIL * ALL / MAX(samples, 1UL), tail, ALL / 96);
    float bottom = marks.dark - tail_beyond(tree, table, first, marks.dark, reach, tail, -1);
    float top = marks.bright + tail_beyond(tree, table, first, marks.bright, reach, tail, 1);
    int kept = share_below(tree, table, first, marks.bright + reach, marks.bright + reach + reach);
    reading.fullness = ramp(over(marks.light - marks.shadow, marks.bright - marks.shadow + 1.0f), 0.1f, 6.0f);

    if (!setup.continuous && lowest == -32768.0f) { /* few images of int16 have their black there */
        float zero = (scale.across + 1.0f) * 0.5f, black = ROUNDED(MIN(bottom, zero) * ramp(over(bottom, zero), 0.5f, 4.0f));
        scale.start -= black, scale.most -= black, first -= black, bottom -= black, top -= black, darkest -= black;
        marks = lowered(marks, black);
    }

    scale = without_lamps(scale, top);
    float2 line = black_and_span(scale, bottom, MAX(top, 1.0f), levels);
    float mean = 1.0f - over(share_below(tree, table, first, line.s0, line.s0 + line.s1), MAX(kept, 1));
    reading.scale = scale, reading.marks = marks, reading.darkest = darkest;
    reading.low = line.s0, reading.inverse_span = divide(1.0f, line.s1), reading.mean = MAX(mean, 0.001f);
    reading.depth = ramp(levels, 2.0f, 0.25f);
    reading.plainness = plainness_of(scale, marks, occupied(tree, table, ALL / 7, ALL - ALL / 7));
    reading.backdrop = backdrop_of(tree, table, first, marks.bright);
    SYNC_TABLE;
    return reading;
}

/* ---- Curves from a reading. Edge 0 is the lower one of the first bin. ---- */

INLINE float edge_of(Reading reading, int index) { return index - !reading.scale.is_binned; }
INLINE float stretched(Reading reading, float edge) { return unit((reading.scale.start + edge - reading.low) * reading.inverse_span); }

/* The bend that takes the mean of a dark picture this share of the way to where it should be. */
INLINE float upward_bend(Reading reading, float share)
{
    float mean = reading.mean;
    if (!(mean < FAIR_MEAN)) return 1.0f;
    float wanted = mean + ROUNDED((WANTED_MEAN - mean) * (share * reading.fullness * ramp(FAIR_MEAN - mean, 0.0f, 6.0f)));
    return MIN(over(wanted * (1.0f - mean), mean * (1.0f - wanted)), MOST_BEND);
}

/* A curve from 0 to 1 whose slope at 0 is `bend`. */
INLINE float bent(float x, float bend)
{
    return x <= 0.0f ? 0.0f : x < 1.0f ? MIN(over(bend * x, 1.0f + ROUNDED((bend - 1.0f) * x)), 1.0f) : 1.0f;
}

INLINE float darkest_edge(Reading reading) { return reading.darkest - reading.scale.start; }

/* A curve's value, changed so that black is not lifted. `lifted` is what the curve makes of the darkest pixels. */
INLINE float holding_black(Reading reading, float value, float lifted, float highest)
{
    float own = own_level(reading.scale, reading.darkest), limit = MAX(own - (lifted - own), highest);
    if (!(lifted > limit)) return value;
    float held = MAX(limit - (lifted - limit) * 0.125f, DEEPEST_BLACK);
    if (value < lifted) return ROUNDED(value * over(held, lifted));
    /* The correction fades toward white, so that the middle tones keep most of their brightness. */
    float nearness = MIN(over(1.0f - value, MAX(1.0f - lifted, 0.01f)), 1.0f);
    return value - ROUNDED((lifted - held) * (nearness * nearness * nearness));
}

/* A curve's value, given up as far as the picture is a drawing or a plain ground. */
INLINE float settled(Reading reading, float edge, float value)
{
    float drawn = mixed(unit(edge * reading.scale.inverse_across), value, reading.depth);
    return unit(mixed(drawn, as_it_is(reading.scale, edge), reading.plainness));
}
