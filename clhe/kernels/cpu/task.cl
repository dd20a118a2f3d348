/* The CPU kernels: a task is one work-item, which shares nothing and waits for nobody. It is alone in its group,
 * since a runtime would put the buffers of a whole group on one thread's stack. */
#define TASK (setup.first_task + (int)get_global_id(0))
#define WORKER 0
#define WORKERS 1
#define SHARED private
#define SYNC
#define SYNC_TABLE
#define BY_CHANNEL UNROLLED
#define AT_ONCE 3 /* channels whose long computations take turns */

#if X86 && defined(__clang__) && defined(__AVX2__)
#define HAVE_AVX2
#if X86 >= 512 && defined(__AVX512BW__)
#define HAVE_AVX512
#endif
/* The host defines CPU_HAS_VBMI2 for a driver that does not compile for the very CPU; see opencl/bundled_pocl.py. */
#if defined(__AVX512VBMI2__) && defined(__AVX512BITALG__) && defined(__GFNI__) && !defined(CPU_HAS_VBMI2)
#define CPU_HAS_VBMI2
#endif
/* The VBMI2 passes must not be inlined, and PoCL would inline them for the question that ROUNDED then asks. */
#if X86 > 512 && defined(CPU_HAS_VBMI2) && !defined(COMPILER_FUSES)
#define HAVE_VBMI2
/* Left to itself, the compiler halves the vectors, since the first CPUs with AVX-512 slowed down for whole ones. */
#undef INLINE
#define INLINE static inline __attribute__((always_inline, min_vector_width(512)))
#endif
#endif

/* WORD_AT fetches several indices with one load, since loads are what bounds counting and looking up. It is volatile,
 * or compilers would narrow the load again, or widen it to a vector and take that apart. */
#ifdef HAVE_AVX2
#define AT(space, type, at) (((space struct __attribute__((packed, may_alias)) { type it; } *)(at))->it)
#define CONVERT(type, x) __builtin_convertvector(x, VECTOR(type))
#define LOAD(space, type, n, from) AT(space const, PASTE(type, n), from)
#define STORE(space, type, n, to, x) (AT(space, PASTE(type, n), to) = (x))
#define WORD_AT(at) AT(private const volatile, uint, at)
#define PREFETCH(at) __builtin_prefetch((const void *)(size_t)(at))
#define ROLLED _Pragma("clang loop unroll(disable) vectorize(disable) interleave(disable)")
#define SUMMING _Pragma("clang loop vectorize_width(16) interleave_count(4)") /* or each sum waits for the last */
#else
#define CONVERT(type, x) PASTE(convert_, VECTOR(type))(x)
#define LOAD(space, type, n, from) PASTE(vload, n)(0, from)
#define STORE(space, type, n, to, x) PASTE(vstore, n)(x, 0, to)
#define WORD_AT(at) as_uint(vload4(0, (const uchar *)(at)))
#define PREFETCH(at) (void)0
#define ROLLED
#define SUMMING
#endif

/* The upper halves of 16-bit products; and where the CPU has it, a multiply and add that is rounded once. */
#if defined(HAVE_AVX2) && __clang_major__ < 22 /* later versions declare these otherwise */
#define high_product(a, b) as_ushort16(__builtin_ia32_pmulhuw256(as_short16(a), as_short16(b)))
#ifdef __FMA__
#define FUSED(x, factor, term) (float16)(__builtin_ia32_vfmaddps256((x).lo, factor, term), __builtin_ia32_vfmaddps256((x).hi, factor, term))
#endif
#else
#define high_product mul_hi
#endif

/* A table's 32-bit entries at the indices in `i`. */
#if defined(HAVE_AVX512)
#define GATHER(type, table, i) as_##type(__builtin_ia32_gathersiv16si((int16)0, (const int *)(size_t)(table), i, 0xffff, 4))
#elif defined(HAVE_AVX2)
#define GATHER8(table, i) __builtin_ia32_gatherd_d256((int8)0, (const int *)(size_t)(table), i, (int8)-1, 4)
#define GATHER(type, table, i) as_##type((int16)(GATHER8(table, (i).lo), GATHER8(table, (i).hi)))
#else
#define GATHER(type, table, i) ((type)(${each("(table)[(i).s@]", lanes)}))
#endif
