/* Turns each histogram into a table. Twin of reference/tables.py.
 *
 * One task makes one table, and each of its workers takes consecutive bins. An unusable table is all zeros.
 */
<%include file="program.cl"/>
<%include file="ranks.cl"/>

/* top * part / whole, with what depends only on `whole` worked out once. */
typedef struct { long whole, top; float step; } Shares;

INLINE Shares shares_of(Setup setup, long whole)
{
    whole = max(whole, 1L);
    Shares shares = {whole, (long)setup.top, setup.top > 0.0f ? divide(setup.top, (float)whole) : 0.0f};
    return shares;
}

INLINE float share(Shares shares, count_t part)
{
#if REAL_TABLES
    return part ? divide((float)part, (float)shares.whole) : 0.0f;
#elif LIKE_OPENCV
    return as_int((float)part * shares.step + ROUNDER) - as_int(ROUNDER);
#else
    /* Rounded half up, exactly: the estimate is right or one too low. */
    long estimate = (int)((float)part * shares.step);
    return (int)(estimate + (2 * shares.top * part >= (2 * estimate + 1) * shares.whole));
#endif
}

% if rule == "match":
/* Whether a * b >= c * d, in 128 bits. */
INLINE int reaches(ulong a, ulong b, ulong c, ulong d)
{
    ulong left = mul_hi(a, b), right = mul_hi(c, d);
    return left != right ? left > right : a * b >= c * d;
}
% endif

KERNEL make_tables(Setup setup, Factors factors, global const count_t *restrict counts, global const float *bounds,
                   global const ulong *wanted, global const float *wanted_edges, int wanted_bins,
                   global float *restrict tables)
{
    SHARED ulong tree[LEAVES];
    int plane = TASK % PLANES, slice = TASK / (PLANES * setup.x.windows * setup.y.windows);
    int band = slice % setup.z.windows;
    bounds += bounds_start(setup, slice / setup.z.windows, band, plane);
    float lowest_level = bounds[LOWEST], highest_level = bounds[HIGHEST];
    int bins = lowest_level >= highest_level ? 0 : CONTINUOUS ? setup.bins : MIN(setup.bins, (int)(highest_level - lowest_level) + 1);
    int length = (bins + WORKERS - 1) / WORKERS, first = min(WORKER * length, bins), end = min(first + length, bins);
    global float *table = tables + (long)TASK * TABLE_ROW, *entries = table + ENTRIES;
    float first_edge = 0.0f;

% if rule != "ramp":
    counts += (long)TASK * setup.bins;
    count_t own = 0;
    FOR_MY_BINS own += counts[bin];
    Sums sums = scan(tree, own);
    ulong cumulative = sums.before;
% endif

% if rule == "ramp":
    int usable = bins > 0;
    Shares shares = shares_of(setup, bins - 1);
    FOR_MY_BINS entries[bin] = CONTINUOUS ? 1.0f : share(shares, bin);

% elif rule == "textbook":
    int usable = sums.all > 0;
    Shares shares = shares_of(setup, sums.all);
    FOR_MY_BINS entries[bin] = share(shares, cumulative += counts[bin]);

% elif rule == "opencv":
    ulong lowest = 0;
    for (int bin = first; bin < end && !sums.before && !lowest; bin++) lowest = counts[bin];
    lowest = scan(tree, lowest).all;
    int usable = sums.all > lowest;
    Shares shares = shares_of(setup, sums.all - lowest);
    FOR_MY_BINS {
        cumulative += counts[bin];
        entries[bin] = share(shares, MAX(cumulative, lowest) - lowest);
    }

% elif rule == "pillow":
    ulong last = 0;
    for (int bin = end - 1; bin >= first && sums.before + own == sums.all && !last; bin--) last = counts[bin];
    ulong step = (sums.all - scan(tree, last).all) / 255;
    int usable = step > 0;
    FOR_MY_BINS {
        entries[bin] = usable ? MIN((cumulative + step / 2) / step, 255UL) : 0;
        cumulative += counts[bin];
    }

% elif rule == "stretch":
    int2 ends = bins_at_ranks(tree, counts, first, end, cumulative, rank_at(factors, 0, sums.all), rank_at(factors, 1, sums.all));
    int low = ends.s0, high = ends.s1, usable = low < high;
    Shares shares = shares_of(setup, high - low);
    FOR_MY_BINS entries[bin] = share(shares, MIN(MAX(bin, low), high) - low);

% elif rule == "clahe":
    int usable = sums.all > 0;
    ulong area = sums.all, divisor = max(bins, 1);
    ulong limit = times_double(area, factors.mantissa[0], factors.shift[0], 0) / divisor;
    count_t cap = factors.mantissa[0] ? min(max(limit, 1UL), area) : area;
    own = 0;
    FOR_MY_BINS own += MIN(counts[bin], cap);
    sums = scan(tree, own);

    /* What was cut goes evenly to all bins, and the remainder one each to every `gap`-th bin. */
    ulong each = (area - sums.all) / divisor;
    int remaining = area - sums.all - each * divisor, gap = bins / max(remaining, 1);
    float inverse_gap = 1.0f / (float)MAX(gap, 1); /* its error is far too small to move a bin */
    Shares shares = shares_of(setup, area);
    count_t running = sums.before;
#if LIKE_OPENCV && defined(HAVE_AVX2)
    /* The loop below, a vector at a time. A batch of small images has nearly as many bins as pixels. */
    for (; sizeof(count_t) == 4 && first + LANES <= end; first += LANES) {
        intv bins_so_far = first + 1 + LANE_INDEX, clipped = least_int(LOAD(global, int, LANES, counts + first), cap);
        clipped += (intv)(0, clipped.s01234567, clipped.s89ab, clipped.scde);
        clipped += (intv)((int2)0, clipped.s01234567, clipped.s89ab, clipped.scd);
        clipped += (intv)((int4)0, clipped.s01234567, clipped.s89ab);
        clipped += (intv)((int8)0, clipped.s01234567);
        intv served = to_int((to_float(bins_so_far) - 0.5f) * inverse_gap) + 1;
        intv part = (int)running + clipped + (int)each * bins_so_far + least_int(served, remaining);
        STORE(global, float, LANES, entries + first, to_float(round_even(to_float(part) * shares.step)));
        running += clipped.sf;
    }
#endif
    FOR_MY_BINS {
        int served = (int)(((float)bin + 0.5f) * inverse_gap) + 1;
        running += MIN(counts[bin], cap);
        entries[bin] = share(shares, running + (count_t)each * (bin + 1) + MIN(served, remaining));
    }

% elif rule == "match":
    int usable = sums.all > 0;
    wanted += (band * PLANES + plane) * (long)wanted_bins;
    wanted_edges += (band * PLANES + plane) * (wanted_bins + 1L);
    ulong wanted_total = wanted[wanted_bins - 1];
    first_edge = usable ? wanted_edges[0] : 0.0f;
    int low = 0;
    FOR_MY_BINS {
        cumulative += counts[bin];
        /* Most bins stay at the answer of the last; the rest search above it. */
        int high = reaches(wanted[low], sums.all, cumulative, wanted_total) ? low : wanted_bins - 1;
        while (low < high) {
            int middle = (low + high) / 2;
            if (reaches(wanted[middle], sums.all, cumulative, wanted_total)) high = middle;
            else low = middle + 1;
        }
        entries[bin] = usable ? wanted_edges[low + 1] : 0.0f;
    }
% endif

    for (int bin = bins + WORKER; bin < setup.bins; bin += WORKERS) entries[bin] = 0.0f;
    if (WORKER == 0) {
        table[USABLE] = usable;
        table[ENTRIES - 1] = first_edge;
    }
}
