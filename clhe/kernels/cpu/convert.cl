/* Writes each pixel of a cell in another colour space. */
<%include file="/common/pixel.cl"/>
<%include file="/common/convert.cl"/>
<%include file="run.cl"/>
#if EIGHT_BIT && defined(HAVE_AVX2)
<%include file="x86/convert.cl"/>
#endif

#ifndef OWN_convert_run
INLINE void convert_run(Run *run, COLOR_TABLES)
{
    FOR_EACH_VECTOR(run) {
        fetch_meanwhile(run->later_pixels, i, LANES);
        Results results = converted(pixels_at(run, i), color_tables);
        UNROLLED for (int c = 0; c < OUT_CHANNELS; c++) PUT(OUT, run->in->results[c], results.c[c]);
    }
}
#endif

KERNEL convert(IMAGE_ARGUMENTS, global WRITTEN *out, View out_view)
{
    Cell cell = my_cell(setup, segments);
    FOR_EACH_RUN(run, cell) {
        read_run(setup, &run, image, view);
        convert_run(&run, color_tables);
        write_run(setup, &run, out, out_view);
    }
}
