/* Registers of bytes, and what compilers do not find by themselves. Most of it works on each 16 bytes separately. */
typedef char Bytes32 __attribute__((ext_vector_type(32)));
#define AS(type, x) __builtin_astype(x, type)

#define BYTES_AT(buffer) AT(private, Bytes32, (buffer) + i)
#define FOR_EACH_32(n) ROLLED for (long i = 0, n_ = n; i < n_; i += 32)

/* In each half, the bytes that `index` names; 0 where it is negative. */
INLINE Bytes32 pick(Bytes32 from, Bytes32 index) { return __builtin_ia32_pshufb256(from, index); }
INLINE Bytes32 halves(char16 low, char16 high) { return __builtin_shufflevector(low, high, ${each("#", 32)}); }

/* The widest register, as bytes and as 16-bit and 32-bit numbers. */
% for condition, width in (("#ifdef HAVE_AVX512", 64), ("#else", 32)):
${condition}
#define WIDTH ${width}
#define WIDE(builtin) builtin##${8 * width}
#define ZIPPED(from) ${listed(f"from + {16 * part + i + other}" for part in range(width // 16) for i in range(8) for other in (0, width))}
#define COUNTING ${listed(range(width))}
#define REPEATED ${listed(i % 16 for i in range(width))}
#define PAIRED(from) ${listed(f"from + {8 * part + i + other}" for part in range(width // 16) for i in range(4) for other in (0, width // 2))}
% endfor
#endif
typedef char Wide __attribute__((ext_vector_type(WIDTH)));
typedef uchar Unsigned __attribute__((ext_vector_type(WIDTH)));
typedef short Shorts __attribute__((ext_vector_type(WIDTH / 2)));
typedef ushort Words __attribute__((ext_vector_type(WIDTH / 2)));
typedef int Ints __attribute__((ext_vector_type(WIDTH / 4)));

/* Two built-in functions work on unsigned numbers, but older versions of Clang declare them with signed ones. */
#if __clang_major__ < 22
#define WORDS_ARGUMENT(x) (x)
#else
#define WORDS_ARGUMENT(x) AS(Words, x)
#endif
#if __clang_major__ < 23
#define BYTES_ARGUMENT(x) (x)
#else
#define BYTES_ARGUMENT(x) AS(Unsigned, x)
#endif

#define WIDE_AT(buffer) AT(private, Wide, (buffer) + i)
#define FOR_EACH_WIDE(n) ROLLED for (long i = 0, n_ = n; i < n_; i += WIDTH)
#define FOR_EACH_HALF UNROLLED for (int last = 0; last < 2; last++)

/* The first or the last eight of each 16 bytes of `a`, each followed by that of `b`. */
INLINE Wide zip(Wide a, Wide b, int last)
{
    return last ? __builtin_shufflevector(a, b, ZIPPED(8)) : __builtin_shufflevector(a, b, ZIPPED(0));
}

/* The same for the first or the last four of each eight 16-bit numbers. */
INLINE Shorts paired(Shorts a, Shorts b, int last)
{
    return last ? __builtin_shufflevector(a, b, PAIRED(4)) : __builtin_shufflevector(a, b, PAIRED(0));
}

/* Bytes as 16-bit numbers, and back with saturation. */
INLINE Shorts widened(Wide bytes, int last) { return AS(Shorts, zip(bytes, (Wide)0, last)); }
INLINE Wide narrowed(Shorts first, Shorts last) { return WIDE(__builtin_ia32_packuswb)(first, last); }

/* descale(x * factor, 15). */
INLINE Shorts scaled(Shorts x, short factor) { return WIDE(__builtin_ia32_pmulhrsw)(x, (Shorts)factor); }

/* Each pair of unsigned bytes, weighed by two signed ones. */
INLINE Shorts weighed(Wide pairs, int a, int b)
{
    return WIDE(__builtin_ia32_pmaddubsw)(pairs, AS(Wide, (Shorts)(short)((a & 255) + b * 256)));
}
