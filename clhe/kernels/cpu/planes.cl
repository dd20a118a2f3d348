/* Reads a run into planes, and writes one from them.
 *
 * Samples move in blocks. The last block of a run overlaps the one before, so nothing beyond the run is written.
 */
#define FOR_EACH_PIECE(n, size) ROLLED for (long from_ = 0, i; i = MIN(from_, (n) - size), from_ < (n); from_ += size)
#define FOR_EACH_BLOCK(n) FOR_EACH_PIECE(n, BLOCK)

#ifndef OWN_split_block
INLINE void split_block(global const SAMPLE *pixels, SAMPLE *planes, long plane_step)
{
    UNROLLED for (int i = 0; i < BLOCK; i += LANES) {
        VECTOR(SAMPLE) part[CHANNELS];
        UNROLLED for (int k = 0; k < CHANNELS; k++) part[k] = LOAD(global, SAMPLE, LANES, pixels + i * CHANNELS + k * LANES);
% for c in range(channels):
        PUT(SAMPLE, planes + ${c} * plane_step, (VECTOR(SAMPLE))(${lanes_of("part", range(c, lanes * channels, channels))}));
% endfor
    }
}
#endif

#ifndef OWN_join_block
INLINE void join_block(const OUT *planes, long plane_step, global OUT *pixels)
{
    UNROLLED for (int i = 0; i < BLOCK; i += LANES) {
        VECTOR(OUT) plane[OUT_CHANNELS];
        UNROLLED for (int c = 0; c < OUT_CHANNELS; c++) plane[c] = GET(OUT, planes + c * plane_step);
        global OUT *to = pixels + i * OUT_CHANNELS;
#if OUT_CHANNELS == 3 && OUT_SIZE == 1
        /* Compilers interleave three bytes one by one, so the pixels are joined as words instead. */
        uint16 words = CONVERT(uint, plane[0]) | CONVERT(uint, plane[1]) << 8 | CONVERT(uint, plane[2]) << 16;
        uint16 used = (uint16)(0, 8, 16, 0, 8, 16, 0, 8, 16, 0, 8, 16, 0, 0, 0, 0);
        words = words.s01245689acde0000 >> used | words.s1235679abdef0000 << (24 - used);
        STORE(global, uchar, 16, to, as_uchar16(words.s0123));
        STORE(global, uchar, 16, to + 16, as_uchar16(words.s4567));
        STORE(global, uchar, 16, to + 32, as_uchar16(words.s89ab));
#else
<% order = [at % out_channels * lanes + at // out_channels for at in range(lanes * out_channels)] %>\
% for k in range(out_channels):
        STORE(global, OUT, LANES, to + ${k} * LANES, (VECTOR(OUT))(${lanes_of("plane", order[k * lanes :][:lanes])}));
% endfor
#endif
    }
}
#endif

/* Whole pixels follow each other with no gaps, their channels in either order. */
INLINE int is_packed(View view, int channels) { return view.x == channels && (channels == 1 || view.c * view.c == 1); }

/* Three channels have a gap after each pixel, as in Pillow's images and in a view of RGBA. That after a row's last
 * pixel may lie outside the array. */
INLINE int is_padded(View view) { return view.x == 4 && view.c * view.c == 1; }

/* Three channels are put red first by walking them backward, */
INLINE View red_first(View view, int channels, int is_bgr)
{
    if (channels == 3 && is_bgr) view.start += 2 * view.c, view.c = -view.c;
    return view;
}

/* and four by exchanging two planes. */
INLINE void exchange(void *first, void *second, long bytes)
{
    FOR_EACH_SLAB(bytes) {
        SLAB_OF(uchar) kept = GET_SLAB(uchar, (uchar *)first);
        PUT_SLAB(uchar, (uchar *)first, GET_SLAB(uchar, (uchar *)second));
        PUT_SLAB(uchar, (uchar *)second, kept);
    }
}

/* Whether all the samples of a row follow each other. */
INLINE int is_dense(View view) { return view.x == CHANNELS && (CHANNELS == 1 || view.c == 1); }

/* Runs the statement after it with z and y set to each row of a cell, and n to its samples. If `is_one_row`, all the rows
 * of a slice count as one. */
#define FOR_EACH_ROW(cell, is_one_row) \
    for (long rows_ = (is_one_row) ? cell.y.s1 - cell.y.s0 : 1, n = rows_ * (cell.x.s1 - cell.x.s0) * CHANNELS, z = cell.z.s0; z < cell.z.s1; z++) \
        for (int y = cell.y.s0; y < cell.y.s1; y += rows_)

/* Whether each row of a cell begins where the one before ends. */
INLINE int is_contiguous(Cell cell, View view) { return view.y == (cell.x.s1 - cell.x.s0) * CHANNELS; }

% if narrows or widens:
<%include file="wide.cl"/>
% endif

#if !NARROWS
INLINE VECTOR(SAMPLE) samples_at(Setup setup, global const SAMPLE *from) { return LOAD(global, SAMPLE, LANES, from); }

INLINE void read_row(Setup setup, const Run *run, global const SAMPLE *image, View view)
{
    global const SAMPLE *from = image + run_offset(view, run);
    long n = run->n, ahead = run->rows_ahead * view.y;
    int first = view.c < 0 ? CHANNELS - 1 : 0; /* the channel that comes first in memory */
#ifdef OWN_split_row
    if (is_packed(view, CHANNELS) && n >= BLOCK) {
        split_row((const SAMPLE *)(size_t)(from - first), run->in->planes[first] + run->at, first ? -RUN : RUN, n, ahead);
        return;
    }
#endif
    if (is_packed(view, CHANNELS) && (n >= BLOCK || from - first + BLOCK * CHANNELS <= image + view.end)) {
        FOR_EACH_BLOCK(MAX(n, BLOCK)) {
            UNROLLED for (int k = 0; k < BLOCK * CHANNELS; k += 64 / SAMPLE_SIZE) PREFETCH(from + ahead + i * CHANNELS + k);
            split_block(from - first + i * CHANNELS, run->in->planes[first] + run->at + i, first ? -RUN : RUN);
        }
        return;
    }
#if defined(HAVE_AVX2) && CHANNELS == 3 && SAMPLE_SIZE == 1
    if (is_padded(view) && n > BLOCK) {
        FOR_EACH_BLOCK(n - 1) {
            PREFETCH(from + ahead + 4 * i), PREFETCH(from + ahead + 4 * i + 64);
            split_fours(from - first + 4 * i, run->in->planes[first] + run->at + i, first ? -RUN : RUN, 3);
        }
        UNROLLED for (int c = 0; c < 3; c++) run->in->planes[c][run->at + n - 1] = from[4 * (n - 1) + c * view.c];
        return;
    }
#endif
    ROLLED for (int c = 0; c < CHANNELS; c++, from += view.c) {
        SAMPLE *plane = run->in->planes[c] + run->at;
        if (CHANNELS > 1 && view.x == 1 && n >= SLAB) {
            PREFETCH(from + ahead + n - 1); /* a row may end in one more cache line */
            FOR_EACH_PIECE(n, SLAB) PREFETCH(from + ahead + i), PUT_SLAB(SAMPLE, plane, LOAD(global, SAMPLE, SLAB_SUFFIX, from + i));
        } else if (CHANNELS > 1 && view.x == 1 && (n >= LANES || from + LANES <= image + view.end)) {
            FOR_EACH_PIECE(MAX(n, LANES), LANES) PUT(SAMPLE, plane, LOAD(global, SAMPLE, LANES, from + i));
        } else {
            ROLLED for (long i = 0; i < n; i++) plane[i] = from[i * view.x];
        }
    }
}
#endif

INLINE void read_run(Setup setup, Run *run, global const STORED *image, View view)
{
    FOR_EACH_ROW_OF(run) read_row(setup, &row, image, red_first(view, CHANNELS, setup.reads_bgr));
    run->later_pixels = later_in(image + later_offset(view, run) + run->n * view.x, view, sizeof(STORED));
#if WIDENS
    run->source = image, run->source_view = red_first(view, CHANNELS, setup.reads_bgr);
#endif
    if (CHANNELS == 4 && setup.reads_bgr) exchange(run->in->planes[0], run->in->planes[2 % CHANNELS], run->n * SAMPLE_SIZE);
}

#if !WIDENS
#define as_written(setup, results) (results)

INLINE void write_row(const Run *run, global OUT *out, View view)
{
    global OUT *to = out + run_offset(view, run);
    long n = run->n, ahead = run->rows_ahead * view.y;
    if (n >= BLOCK && is_packed(view, OUT_CHANNELS)) {
        int first = view.c < 0 ? OUT_CHANNELS - 1 : 0;
#ifdef OWN_join_row
        join_row(run->in->results[first] + run->at, first ? -RUN : RUN, (OUT *)(size_t)(to - first), n, ahead);
#else
        FOR_EACH_BLOCK(n) {
            UNROLLED for (int k = 0; k < BLOCK * OUT_CHANNELS; k += 64 / OUT_SIZE) PREFETCH(to + ahead + i * OUT_CHANNELS + k);
            join_block(run->in->results[first] + run->at + i, first ? -RUN : RUN, to - first + i * OUT_CHANNELS);
        }
#endif
        return;
    }
#if defined(HAVE_AVX2) && OUT_CHANNELS == 3 && OUT_SIZE == 1
    if (is_padded(view) && n > BLOCK) {
        int first = view.c < 0 ? 2 : 0;
        FOR_EACH_BLOCK(n - 1) join_fours(run->in->results[first] + run->at + i, first ? -RUN : RUN, to - first + 4 * i, 3);
        UNROLLED for (int c = 0; c < 3; c++) to[4 * (n - 1) + c * view.c] = run->in->results[c][run->at + n - 1];
        return;
    }
#endif
    ROLLED for (int c = 0; c < OUT_CHANNELS; c++, to += view.c) {
        const OUT *plane = run->in->results[c] + run->at;
        if (OUT_CHANNELS > 1 && n >= SLAB && view.x == 1) {
            PREFETCH(to + ahead + n - 1);
            FOR_EACH_PIECE(n, SLAB) PREFETCH(to + ahead + i), STORE(global, OUT, SLAB_SUFFIX, to + i, GET_SLAB(OUT, plane));
        } else if (n >= 16 && view.x == 1) {
            FOR_EACH_PIECE(n, 16) STORE(global, OUT, 16, to + i, LOAD(private, OUT, 16, plane + i));
        } else if (n >= 8 && view.x == 1) {
            FOR_EACH_PIECE(n, 8) STORE(global, OUT, 8, to + i, LOAD(private, OUT, 8, plane + i));
        } else {
            ROLLED for (long i = 0; i < n; i++) to[i * view.x] = plane[i];
        }
    }
}

INLINE void write_run(Setup setup, const Run *run, global OUT *out, View view)
{
    view = red_first(view, OUT_CHANNELS, setup.writes_bgr);
    if (OUT_CHANNELS == 4 && setup.writes_bgr) exchange(run->in->results[0], run->in->results[2 % OUT_CHANNELS], run->n * OUT_SIZE);
#if defined(HAVE_AVX2) && OUT_CHANNELS > 1
    /* Rows shorter than a block, as of a small image's tile, are joined together and then copied. */
    if (run->width < BLOCK && run->width * OUT_CHANNELS >= 16 && is_packed(view, OUT_CHANNELS)) {
        int first = view.c < 0 ? OUT_CHANNELS - 1 : 0;
        OUT joined[RUN * OUT_CHANNELS] BUFFER;
        FOR_EACH_32(run->n) join_block(run->in->results[first] + i, first ? -RUN : RUN, (global OUT *)(size_t)(joined + i * OUT_CHANNELS));
        FOR_EACH_ROW_OF(run) {
            global OUT *to = out + run_offset(view, &row) - first;
            FOR_EACH_PIECE(row.n * OUT_CHANNELS, 16) STORE(global, OUT, 16, to + i, LOAD(private, OUT, 16, joined + row.at * OUT_CHANNELS + i));
        }
        return;
    }
#endif
    FOR_EACH_ROW_OF(run) write_row(&row, out, view);
}
#endif

/* Nonzero bytes of a mask become 1. */
INLINE void read_mask(uchar *counted, global const uchar *from, View view, const Run *row)
{
    long n = row->n, ahead = row->rows_ahead * view.y;
    if (n >= SLAB && view.x == 1) {
        PREFETCH(from + ahead + n - 1); /* a row may end in one more cache line */
        FOR_EACH_PIECE(n, SLAB) {
            PREFETCH(from + ahead + i);
            PUT_SLAB(uchar, counted, (LOAD(global, uchar, SLAB_SUFFIX, from + i) != (uchar)0) & (char)1);
        }
    } else if (n >= LANES && view.x == 1) {
        FOR_EACH_PIECE(n, LANES) PUT(uchar, counted, (LOAD(global, uchar, LANES, from + i) != (uchar)0) & (char)1);
    } else {
        ROLLED for (long i = 0; i < n; i++) counted[i] = from[i * view.x] != 0;
    }
}

/* The same for a mask with a byte for each sample of a pixel, as a masked array has. */
INLINE void split_mask(const Run *row, global const uchar *from)
{
    FOR_EACH_PIECE(row->n, LANES) {
        VECTOR(uchar) part[CHANNELS];
        UNROLLED for (int k = 0; k < CHANNELS; k++) part[k] = LOAD(global, uchar, LANES, from + i * CHANNELS + k * LANES);
% for c in range(colors):
        PUT(uchar, row->in->counted[${c}] + row->at, ((VECTOR(uchar))(${lanes_of("part", range(c, lanes * channels, channels))}) != (uchar)0) & (char)1);
% endfor
    }
}
