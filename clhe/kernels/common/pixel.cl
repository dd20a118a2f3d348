/* What an image is to a kernel, and a vector of its pixels. */
<%include file="program.cl"/>

/* A SAMPLE is what the image stores, and a value is the same in a type to compute with. Only where a kernel narrows
 * and widens does the image hold a STORED that is no SAMPLE, and the result a WRITTEN that is no OUT. */
#if CONTINUOUS
#define VALUE float
#else
#define VALUE int
#endif
typedef VECTOR(VALUE) valuev;
#define to_value(x) CONVERT(VALUE, x)

/* The same for what is written, which is stored as OUT. */
#if REAL_OUT
#define RESULT float
#else
#define RESULT int
#endif
typedef VECTOR(RESULT) resultv;

#define NODATA PASTE(as_, VALUE)(setup.nodata)
#if CONTINUOUS
/* By its bits, since a device may take a denormal for 0. Zero has two patterns. */
#define IS_NODATA(x) (((as_intv(x) ^ as_int(NODATA)) & (as_int(NODATA) & INT_MAX ? -1 : INT_MAX)) == 0)
#else
#define IS_NODATA(x) ((x) == NODATA)
#endif
#define FILLER PASTE(as_, RESULT)(setup.filler)
#define SUBSTITUTE PASTE(as_, RESULT)(setup.substitute)

/* Whether samples cannot be copied to the result. */
#define CONVERTS (CHANGES_TYPE || (REAL_OUT && setup.marks_unmapped))

/* Red comes first in both, however it lies in memory. */
typedef struct { valuev c[CHANNELS]; } Pixels;
typedef struct { resultv c[OUT_CHANNELS]; } Results;

INLINE long offset_of(View view, int image, int z, int y, int x)
{
    return view.start + image * view.image + z * view.z + y * view.y + x * view.x;
}

/* The arguments with which every kernel that reads an image begins. */
#define IMAGE_ARGUMENTS \
    Setup setup, global const int4 *segments, global const STORED *image, View view, \
    global const uchar *mask, View mask_view, COLOR_TABLES

INLINE intv is_finite(floatv x) { return (as_intv(x) & 0x7f800000) != 0x7f800000; }

<%include file="color.cl"/>
<%include file="color8.cl"/>
