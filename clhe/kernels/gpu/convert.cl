/* Writes each pixel of a cell in another colour space. */
<%include file="/common/pixel.cl"/>
<%include file="/common/convert.cl"/>
<%include file="packets.cl"/>
<%include file="writing.cl"/>

KERNEL convert(IMAGE_ARGUMENTS, global OUT *out, View out_view)
{
    FETCH_ONCE(Cell, cell, my_cell(setup, segments));
    Packet packet;
    FOR_EACH_PACKET(packet, cell) {
        start_writing(&packet, cell, out, out_view);
        FOR_EACH_QUAD(packet, cell) write_quad(setup, &packet, cell, converted(read_quad(setup, &packet, cell, image, view), color_tables), out, out_view);
        finish_writing(&packet, cell, out, out_view);
    }
}
