/* Splits and joins 32 pixels of bytes. Each half of a register works on 16 pixels, which are a part of 16 bytes for
 * each channel. */

/* Of three channels, none has the same position in two parts. So blending the parts brings all of a channel's bytes
 * into one register, and one shuffle sorts them. */
#if (CHANNELS == 3 && SAMPLE_SIZE == 1) || (OUT_CHANNELS == 3 && OUT_SIZE == 1)
#define POSITIONS ((Bytes32)(${listed(i % 16 for i in range(32))}))

/* At each position, the byte of `from[k]` where k + turn and the position are equal modulo 3. */
INLINE Bytes32 by_thirds(Bytes32 a, Bytes32 b, Bytes32 c, int turn)
{
    Bytes32 third = (POSITIONS + (char)(3 - turn)) % (char)3;
    return third == (char)0 ? a : third == (char)1 ? b : c;
}
#endif

#if CHANNELS == 3 && SAMPLE_SIZE == 1
#define OWN_split_block
INLINE void split_block(global const uchar *pixels, uchar *planes, long plane_step)
{
    Bytes32 part[3];
    UNROLLED for (int k = 0; k < 3; k++)
        part[k] = halves(AT(global const, char16, pixels + 16 * k), AT(global const, char16, pixels + 48 + 16 * k));
    UNROLLED for (int c = 0; c < 3; c++) {
        Bytes32 position_of_pixel = (POSITIONS * (char)3 + (char)c) & (char)15;
        AT(private, Bytes32, planes + c * plane_step) = pick(by_thirds(part[0], part[2], part[1], c), position_of_pixel);
    }
}
#endif

#if OUT_CHANNELS == 3 && OUT_SIZE == 1
#define OWN_join_block
INLINE void join_block(const uchar *planes, long plane_step, global uchar *pixels)
{
    Bytes32 placed[3], part[3];
    UNROLLED for (int c = 0; c < 3; c++) {
        Bytes32 pixel_at_position = ((POSITIONS - (char)c) * (char)-5) & (char)15; /* -5 is a third, modulo 16 */
        placed[c] = pick(AT(private const, Bytes32, planes + c * plane_step), pixel_at_position);
    }
    UNROLLED for (int k = 0; k < 3; k++) part[k] = by_thirds(placed[0], placed[1], placed[2], 2 * k % 3);
    AT(global, Bytes32, pixels) = halves(part[0].lo, part[1].lo);
    AT(global, Bytes32, pixels + 32) = halves(part[2].lo, part[0].hi);
    AT(global, Bytes32, pixels + 64) = halves(part[1].hi, part[2].hi);
}
#endif

/* In each half of four registers, the bytes of the first and third take turns, and those of the second and fourth. That
 * moves each bit of a byte's place one up, so two rounds join four channels, and four rounds split them. */
INLINE void shuffle_bytes(Bytes32 *four, int rounds)
{
    UNROLLED for (int round = 0; round < rounds; round++) {
        Bytes32 old[4] = {four[0], four[1], four[2], four[3]};
% for k in range(4):
        four[${k}] = __builtin_shufflevector(old[${k // 2}], old[${k // 2 + 2}], ${listed(at // 16 * 16 + k % 2 * 8 + at % 16 // 2 + at % 2 * 32 for at in range(32))});
% endfor
    }
}

#if CHANNELS == 4 && SAMPLE_SIZE == 1
#define OWN_split_block
INLINE void split_block(global const uchar *pixels, uchar *planes, long plane_step)
{
    Bytes32 part[4];
    UNROLLED for (int k = 0; k < 4; k++)
        part[k] = halves(AT(global const, char16, pixels + 16 * k), AT(global const, char16, pixels + 64 + 16 * k));
    shuffle_bytes(part, 4);
    UNROLLED for (int c = 0; c < 4; c++) AT(private, Bytes32, planes + c * plane_step) = part[c];
}
#endif

#if OUT_CHANNELS == 4 && OUT_SIZE == 1
#define OWN_join_block
INLINE void join_block(const uchar *planes, long plane_step, global uchar *pixels)
{
    Bytes32 part[4];
    UNROLLED for (int c = 0; c < 4; c++) part[c] = AT(private const, Bytes32, planes + c * plane_step);
    shuffle_bytes(part, 2);
    UNROLLED for (int k = 0; k < 4; k += 2) {
        AT(global, Bytes32, pixels + 16 * k) = halves(part[k].lo, part[k + 1].lo);
        AT(global, Bytes32, pixels + 64 + 16 * k) = halves(part[k].hi, part[k + 1].hi);
    }
}
#endif

/* One channel is a copy, which compilers would make 16 samples at a time. */
#if CHANNELS == 1 && SAMPLE_SIZE == 1
#define OWN_split_block
INLINE void split_block(global const uchar *pixels, uchar *planes, long plane_step)
{
    AT(private, Bytes32, planes) = AT(global const, Bytes32, pixels);
}
#endif

#if OUT_CHANNELS == 1 && OUT_SIZE == 1
#define OWN_join_block
INLINE void join_block(const uchar *planes, long plane_step, global uchar *pixels)
{
    AT(global, Bytes32, pixels) = AT(private const, Bytes32, planes);
}
#endif
