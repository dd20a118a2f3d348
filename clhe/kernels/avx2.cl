/* Byte shuffles that compilers do not find by themselves. Each has a portable twin where it is used. */
#ifdef HAVE_AVX2
#define HAVE_BYTE_SHUFFLES
typedef char char32 __attribute__((ext_vector_type(32)));

/* In each half, the bytes that `index` names; 0 where it is negative. */
#define SHUFFLE(bytes, index) __builtin_ia32_pshufb256(bytes, index)
#define JOIN(low, high) __builtin_shufflevector(as_char16(low), as_char16(high), ${", ".join(map(str, range(32)))})
#define AS(type, x) __builtin_astype(x, type)

/* Looks bytes up in a table of 256, which beats a gather.
 *
 * A shuffle looks up 16 entries. Lowering the index by 16 each round, a byte picks from every sixteenth of its
 * half of the table up to its own. `steps` has each sixteenth XORed with the one before, by round and then by
 * half, so the XOR of the picks is the byte's own entry. The two halves of the register search the two halves
 * of the table. */
#define shuffle_bytes(steps, levels) shuffle_steps((const char *)(size_t)(steps), levels)

INLINE uchar16 shuffle_steps(const char *steps, intv levels)
{
    char16 bytes = __builtin_ia32_packuswb128(__builtin_ia32_packssdw128(levels.s0123, levels.s4567),
                                              __builtin_ia32_packssdw128(levels.s89ab, levels.scdef));
    char32 index = JOIN(bytes, bytes) & (char)127, found = 0;
    #pragma unroll
    for (int round = 0; round < 8; round++, index -= (char)16) found ^= SHUFFLE(UNALIGNED(const, char32, steps + 32 * round), index);
    return as_uchar16(bytes < (char)0 ? found.hi : found.lo);
}

% if max(channels, out_channels) == 3:
INLINE Pixels load_triples(global const uchar *from)
{
    /* Each half holds four pixels, the upper from its fifth byte on, so that nothing past the run is read. */
    char32 first = JOIN(LOAD(global, uchar, 16, from), LOAD(global, uchar, 16, from + 8));
    char32 second = JOIN(LOAD(global, uchar, 16, from + 24), LOAD(global, uchar, 16, from + 32));
    Pixels p;
    % for c in range(3):
    char32 channel${c} = (char32)(${", ".join(f"{3 * (i % 4) + 4 * (i // 4) + c}, -1, -1, -1" for i in range(8))});
    p.c[${c}] = (int16)(AS(int8, SHUFFLE(first, channel${c})), AS(int8, SHUFFLE(second, channel${c})));
    % endfor
    return p;
}

INLINE int8 pack_triples(int8 a, int8 b, int8 c)
{
    char32 planar = __builtin_ia32_packuswb256(__builtin_ia32_packssdw256(a, b), __builtin_ia32_packssdw256(c, c));
    return AS(int8, SHUFFLE(planar, (char32)(${", ".join(2 * ["0, 4, 8, 1, 5, 9, 2, 6, 10, 3, 7, 11, -1, -1, -1, -1"])})));
}

INLINE void store_triples(global uchar *to, Pixels p)
{
    int8 first = pack_triples(p.c[0].lo, p.c[1].lo, p.c[2].lo), second = pack_triples(p.c[0].hi, p.c[1].hi, p.c[2].hi);
    UNALIGNED(global, int8, to) = (int8)(first.s012, first.s456, second.s01);
    UNALIGNED(global, int4, to + 32) = second.s2456;
}
% endif
#endif
