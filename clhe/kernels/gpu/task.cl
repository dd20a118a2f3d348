/* The GPU kernels: a task is one work-group. */
#define TASK (setup.first_task + (int)get_group_id(0))
#define WORKER ((int)get_local_id(0))
#define WORKERS GROUP
#define SHARED local
#define SYNC barrier(CLK_LOCAL_MEM_FENCE)
#define SYNC_TABLE barrier(CLK_GLOBAL_MEM_FENCE) /* where workers read each other's entries */

#define SUMMING
#define ROLLED _Pragma("unroll 1")
#define BY_CHANNEL ROLLED
#define AT_ONCE 1 /* channels of a long formula, which would fill the registers three at once */
#define CONVERT(type, x) PASTE(convert_, VECTOR(type))(x)
#define GATHER(type, table, i) ((type)(${each("(table)[(uint)(i).s@]", lanes)}))

/* Declares a value that is the same for a whole task. One worker fetches it, unless the kernel is
 * CROWDED: that takes local memory and vector registers. */
#if CROWDED
#define FETCH_ONCE(type, name, value) type name = value
#else
#define FETCH_ONCE(type, name, value) \
    local type name##_fetched; if (WORKER == 0) name##_fetched = value; SYNC; type name = name##_fetched
#endif

/* Registers cannot be indexed, so in a rolled loop each item takes its turn at the front. */
#define ROTATE(type, items, count) \
    { type first_ = items[0]; UNROLLED for (int k = 1; k < count; k++) items[k - 1] = items[k]; items[count - 1] = first_; }
