/* Writes each pixel of a cell in another colour space. */
<%include file="/common/pixel.cl"/>
<%include file="/common/convert.cl"/>
<%include file="chunks.cl"/>
<%include file="writing.cl"/>

KERNEL convert(IMAGE_ARGUMENTS, global OUT *out, View out_view)
{
    FETCH_ONCE(Cell, cell, my_cell(job, stretches));
    Chunk chunk;
    FOR_EACH_CHUNK(chunk, cell) {
        start_writing(&chunk, cell, out, out_view);
        FOR_EACH_PART(chunk, cell) write_part(&chunk, cell, converted(read_part(&chunk, cell, image, view), color_tables), out, out_view);
        finish_writing(&chunk, cell, out, out_view);
    }
}
