/* Splits and joins 32 pixels. Each half of a register works on a part of 16 bytes for each channel. */

/* Of three channels, none has the same position in two parts. So blending the parts brings all of a channel's samples
 * into one register, and one shuffle sorts them. */
<%def name="for_each_byte(size, of_sample)">(Bytes32)(${listed(of_sample(at % 16 // size, at % size) for at in range(32))})</%def>\
INLINE Bytes32 one_of(Bytes32 a, Bytes32 b, Bytes32 c, Bytes32 which) { return which == (char)0 ? a : which == (char)1 ? b : c; }

% if channels == 3:
<% in_part = 16 // sample_size %>\
#define OWN_split_block
INLINE void split_block(global const SAMPLE *pixels, SAMPLE *planes, long plane_step)
{
    UNROLLED for (int i = 0; i < BLOCK; i += ${2 * in_part}) {
        global const char *from = (global const char *)(pixels + 3 * i);
        Bytes32 part[3];
        UNROLLED for (int k = 0; k < 3; k++) part[k] = halves(AT(global const, char16, from + 16 * k), AT(global const, char16, from + 48 + 16 * k));
% for c in range(3):
        BYTES_AT(planes + ${c} * plane_step) = pick(
            one_of(part[0], part[1], part[2], ${for_each_byte(sample_size, lambda at, _: (c - at) * in_part % 3)}),
            ${for_each_byte(sample_size, lambda pixel, byte: (3 * pixel + c) % in_part * sample_size + byte)});
% endfor
    }
}
% endif

% if out_channels == 3:
<% in_part = 16 // out_size %>\
#define OWN_join_block
INLINE void join_block(const OUT *planes, long plane_step, global OUT *pixels)
{
    UNROLLED for (int i = 0; i < BLOCK; i += ${2 * in_part}) {
        Bytes32 placed[3], part[3];
% for c in range(3):
        placed[${c}] = pick(BYTES_AT(planes + ${c} * plane_step),
            ${for_each_byte(out_size, lambda at, byte: (at - c) * pow(3, -1, in_part) % in_part * out_size + byte)});
% endfor
% for k in range(3):
        part[${k}] = one_of(placed[0], placed[1], placed[2], ${for_each_byte(out_size, lambda at, _: (k * in_part + at) % 3)});
% endfor
        global char *to = (global char *)(pixels + 3 * i);
        AT(global, Bytes32, to) = halves(part[0].lo, part[1].lo);
        AT(global, Bytes32, to + 32) = halves(part[2].lo, part[0].hi);
        AT(global, Bytes32, to + 64) = halves(part[1].hi, part[2].hi);
    }
}
% endif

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

INLINE void split_fours(global const uchar *pixels, uchar *planes, long plane_step, int channels)
{
    Bytes32 part[4];
    UNROLLED for (int k = 0; k < 4; k++)
        part[k] = halves(AT(global const, char16, pixels + 16 * k), AT(global const, char16, pixels + 64 + 16 * k));
    shuffle_bytes(part, 4);
    UNROLLED for (int c = 0; c < 4; c++) if (c < channels) AT(private, Bytes32, planes + c * plane_step) = part[c];
}

/* Of three channels, the byte after each pixel is written back as it was. */
INLINE void join_fours(const uchar *planes, long plane_step, global uchar *pixels, int channels)
{
    Bytes32 part[4] = {0}, is_gap = AS(Bytes32, (int8)(channels < 4 ? (int)0xff000000 : 0));
    UNROLLED for (int c = 0; c < 4; c++) if (c < channels) part[c] = AT(private const, Bytes32, planes + c * plane_step);
    shuffle_bytes(part, 2);
    UNROLLED for (int k = 0; k < 4; k += 2) {
        global uchar *first = pixels + 16 * k, *second = first + 64;
        AT(global, Bytes32, first) = halves(part[k].lo, part[k + 1].lo) | (AT(global, Bytes32, first) & is_gap);
        AT(global, Bytes32, second) = halves(part[k].hi, part[k + 1].hi) | (AT(global, Bytes32, second) & is_gap);
    }
}

#if CHANNELS == 4 && SAMPLE_SIZE == 1
#define OWN_split_block
#define split_block(pixels, planes, plane_step) split_fours(pixels, planes, plane_step, 4)
#endif

#if OUT_CHANNELS == 4 && OUT_SIZE == 1
#define OWN_join_block
#define join_block(planes, plane_step, pixels) join_fours(planes, plane_step, pixels, 4)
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
