/* A run is up to RUN pixels: part of a row, or several rows of a narrow cell end to end. It is read into one buffer for
 * each channel, goes through short passes from buffer to buffer, and is written from buffers again. Only reading and
 * writing know of strides: the other passes go on to the end of their last vector, through whatever lies there.
 *
 * A pass may have a faster version, as those in x86/ are, which then defines OWN_ and the pass's name.
 */
#define RUN 512
#define WIDEST_VECTOR 64 /* pixels */
#define PREFETCH_BYTES 2048
#define LAB8 (ROUND_TRIP && ${int(color == "lab")})
/* A pixel's level and its colour take mostly the same work, so both are found at once, and the colour is kept for later. */
#define KEEPS_COLOR (MODELLED && !EIGHT_BIT && LOOKS_UP)
#define BUFFER __attribute__((aligned(64)))

#ifdef HAVE_AVX2
<%include file="x86/bytes.cl"/>
#endif
#ifdef HAVE_VBMI2
<%include file="x86/vbmi.cl"/>
#endif
<%include file="slab.cl"/>
<%include file="bytemap.cl"/>

#if BINS <= 256
#define BIN uchar
#else
#define BIN ushort
#endif

typedef struct {
    SAMPLE planes[CHANNELS][RUN] BUFFER;
    uchar counted[COLORS][RUN + WIDEST_VECTOR] BUFFER; /* 1 or 0 */
    SAMPLE levels[RUN] BUFFER;
    BIN bins[RUN] BUFFER;
    float rest[RUN] BUFFER;
    OUT results[OUT_CHANNELS][RUN] BUFFER;
#if LAB8
    short chroma[2][RUN] BUFFER;
#elif KEEPS_COLOR
    float color[3][RUN] BUFFER;
#endif
} Buffers;

/* Reading and writing ask for the memory of a later run all at once, and then wait for it. So a pass that computes for
 * long asks first, a little at each step. The steps are in bytes, and `plane_step` is 0 where channels alternate. */
typedef struct {
    global const char *start;
    long pixel_step, plane_step;
    int size;
} Later;

INLINE Later later_in(global const void *start, View view, int size)
{
    Later later = {(global const char *)start, view.x * size, view.x == 1 ? view.c * size : 0, size};
    return later;
}

/* Asks for so many pixels from the i-th on. */
INLINE void fetch_meanwhile(Later later, long i, int pixels)
{
    long step = later.plane_step ? later.plane_step : pixels * later.size;
    UNROLLED for (int c = 0; c < CHANNELS; c++) PREFETCH(later.start + i * later.pixel_step + c * step);
}

/* Apart from the buffers, so that it can live in registers. */
typedef struct {
    Buffers *in;
    int image, z, y, x, n;
    int width, most_rows;
    int at; /* where a row of a run lies in the buffers */
    int rows_ahead; /* where to fetch from meanwhile */
    int may_have_masked; /* 0 if all its samples are known to be counted */
    Later later_pixels, later_results;
#if WIDENS
    global const STORED *source; /* the image, with red first */
    View source_view;
#endif
} Run;

#define FOR_EACH_VECTOR(run) ROLLED for (long i = 0, n_ = (run)->n; i < n_; i += LANES)
#define GET(type, buffer) LOAD(private, type, LANES, (buffer) + i)
#define PUT(type, buffer, x) STORE(private, type, LANES, (buffer) + i, CONVERT(type, x))

INLINE void clear(void *buffer, long bytes)
{
    ROLLED for (long i = 0; i < bytes / 4; i += 16) STORE(private, uint, 16, (uint *)buffer + i, (uint16)0);
}

INLINE Run first_run(Setup setup, Buffers *buffers, Cell cell)
{
    if (CONTINUOUS) clear(buffers, sizeof(Buffers)); /* junk is often denormal, and then slow */
    int width = cell.x.s1 - cell.x.s0, most_rows = setup.row_step > 1 ? 1 : MAX((RUN - WIDEST_VECTOR) / width, 1);
    int rows_ahead = 1 + PREFETCH_BYTES / (CHANNELS * SAMPLE_SIZE) / width;
    if (!LOOKS_UP) rows_ahead *= setup.row_step; /* rows that are not counted are not read either */
    Run run = {buffers, cell.image, cell.z.s0, 0, 0, 0, 0, most_rows, 0, rows_ahead};
    return run;
}

/* Runs the statement after it with `run` set to each run of a cell. */
#define FOR_EACH_RUN(run, cell) \
    Buffers buffers_; \
    for (Run run = first_run(setup, &buffers_, cell); run.z < cell.z.s1; run.z++) \
        for (run.y = cell.y.s0; run.y < cell.y.s1; run.y += run.most_rows) \
            for (run.x = cell.x.s0; run.width = MIN(cell.x.s1 - run.x, RUN), \
                 run.n = run.width * MIN(run.most_rows, cell.y.s1 - run.y), run.n > 0; run.x += RUN)

/* Runs the statement after it with `row` set to each row of a run. */
#define FOR_EACH_ROW_OF(run) ROLLED for (Run row = first_row(run); row.at < (run)->n; row.at += row.n, row.y++)

INLINE Run first_row(const Run *run)
{
    Run row = *run;
    row.n = run->width;
    return row;
}

INLINE long run_offset(View view, const Run *run) { return offset_of(view, run->image, run->z, run->y, run->x); }

INLINE long later_offset(View view, const Run *run) { return run_offset(view, run) + run->rows_ahead * view.y; }

INLINE Pixels pixels_at(const Run *run, long i)
{
    Pixels p;
    UNROLLED for (int c = 0; c < CHANNELS; c++) p.c[c] = to_value(GET(SAMPLE, run->in->planes[c]));
    return p;
}

#define BLOCK 32 /* pixels that are split into planes, or joined, at once */
#ifdef HAVE_AVX2
<%include file="x86/planes.cl"/>
#endif
<%include file="planes.cl"/>
#if defined(HAVE_AVX2) && !WIDENS
<%include file="x86/straight.cl"/>
#endif
