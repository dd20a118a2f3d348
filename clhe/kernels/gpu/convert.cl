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
        FOR_EACH_QUAD(packet) write_quad(setup, &packet, converted(read_quad(setup, &packet), color_tables));
        finish_writing(&packet, cell, out, out_view);
    }
}
