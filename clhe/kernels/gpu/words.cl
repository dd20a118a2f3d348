/* Moves 1, 2 or 4 words between memory and registers, with as few accesses as their address allows.
 * Every `count` is a constant, so that the loops unroll and the words stay in registers.
 */

/* `from` must be a multiple of the words' size. */
INLINE void load_aligned(uint *words, int count, global const void *from)
{
    if (count == 4) {
        uint4 wide = *(global const uint4 *)from;
        words[0] = wide.s0, words[1] = wide.s1, words[2] = wide.s2, words[3] = wide.s3;
    } else if (count == 2) {
        uint2 wide = *(global const uint2 *)from;
        words[0] = wide.s0, words[1] = wide.s1;
    } else {
        words[0] = *(global const uint *)from;
    }
}

/* Stores the first 1, 2, 4, 8 or 16 bytes. `to` must be a multiple of that. */
INLINE void store_aligned(const uint *words, int bytes, global void *to)
{
    if (bytes == 16) *(global uint4 *)to = (uint4)(words[0], words[1], words[2], words[3]);
    else if (bytes == 8) *(global uint2 *)to = (uint2)(words[0], words[1]);
    else if (bytes == 4) *(global uint *)to = words[0];
    else if (bytes == 2) *(global ushort *)to = words[0];
    else *(global uchar *)to = words[0];
}

/* Drops the first 1, 2, 4 or 8 bytes, and moves the others down. */
INLINE void drop_bytes(uint *words, int count, int bytes)
{
    UNROLLED for (int k = 0; k < count; k++) {
        int source = k + (bytes + 3) / 4;
        uint above = source < count ? words[source] : 0;
        words[k] = bytes >= 4 ? above : words[k] >> (8 * bytes) | above << (32 - 8 * bytes);
    }
}

/* From an address that is not aligned, it loads the two aligned blocks around the words. Both must be readable. */
INLINE void load_anywhere(uint *words, int count, global const void *from)
{
    int past = (size_t)from % (4 * count);
    uint both[8];
    UNROLLED for (int k = 0; k < 8; k++) both[k] = 0;
    load_aligned(both, count, (global const uchar *)from - past);
    if (past) {
        load_aligned(both + count, count, (global const uchar *)from - past + 4 * count);
        UNROLLED for (int bit = 3; bit >= 0; bit--)
            if (past & (1 << bit)) drop_bytes(both, 2 * count, 1 << bit);
    }
    UNROLLED for (int k = 0; k < count; k++) words[k] = both[k];
}

/* To an address that is not aligned, it stores ever larger pieces up to the aligned one, and then ever smaller ones. */
INLINE void store_anywhere(uint *words, int count, global void *start)
{
    global uchar *to = start;
    int past = (size_t)to % (4 * count), ahead = 4 * count - past;
    if (!past) {
        store_aligned(words, 4 * count, to);
        return;
    }
    UNROLLED for (int piece = 0; piece < 8; piece++) {
        int bytes = 1 << (piece < 4 ? piece : 7 - piece);
        if (bytes < 4 * count && ((piece < 4 ? ahead : past) & bytes)) {
            store_aligned(words, bytes, to);
            drop_bytes(words, count, bytes);
            to += bytes;
        }
    }
}
