/* Each corner's table fits four registers, so a row is looked up in one after the other. */
#define OWN_look_up_row
typedef struct {
    uchar entries[CORNERS][256] BUFFER;
    uchar found[CORNERS][RUN] BUFFER;
} Corners;

INLINE void prepare_corners(Setup setup, Cell cell, global const float *tables, int plane, Corners *corners)
{
    ROLLED for (int corner = 0; corner < CORNERS; corner++)
        read_byte_entries(setup, corner_table(setup, cell, tables, corner, plane), corners->entries[corner]);
}

INLINE void look_up_row(Corners *corners, const BIN *bins, long n) { permute_through_each(corners->entries[0], CORNERS, bins, corners->found[0], n); }

INLINE void look_up_corners(const Corners *corners, const Run *run, const BIN *bins, long i, floatv *values)
{
    UNROLLED for (int corner = 0; corner < CORNERS; corner++) values[corner] = to_float(to_int(GET(uchar, corners->found[corner])));
}
