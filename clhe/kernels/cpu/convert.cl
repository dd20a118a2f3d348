/* Writes each pixel of a cell in another colour space. */
<%include file="/common/pixel.cl"/>
<%include file="/common/convert.cl"/>
<%include file="run.cl"/>

KERNEL convert(IMAGE_ARGUMENTS, global OUT *out, View out_view)
{
    Cell cell = my_cell(setup, segments);
    FOR_EACH_RUN(run, cell) {
        read_run(setup, &run, image, view);
        FOR_EACH_VECTOR(&run) {
            Results results = converted(pixels_at(&run, i), color_tables);
            UNROLLED for (int c = 0; c < OUT_CHANNELS; c++) PUT(OUT, run.in->results[c], results.c[c]);
        }
        write_run(setup, &run, out, out_view);
    }
}
