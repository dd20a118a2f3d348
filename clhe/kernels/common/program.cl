/* How every program begins: the template's parameters as constants, then what a task is on this kind of device.
 * opencl/scheduling/variants.py and opencl/building/templates.py say what each parameter means. */
<%include file="products.cl"/>
#ifdef __clang__
#pragma clang diagnostic ignored "-Wconstant-logical-operand"
#endif
% for name, value in constants:
#define ${name} ${value}
% endfor

#ifndef INLINE
#define INLINE static inline __attribute__((always_inline))
#endif
#define KERNEL kernel __attribute__((reqd_work_group_size(GROUP, 1, 1))) void
#define UNROLLED _Pragma("unroll")
#define PASTE(a, b) PASTE_NOW(a, b)
#define PASTE_NOW(a, b) a##b

/* Some builds of PoCL call OpenCL's built-in functions instead of inlining them, which makes pixel code three
 * times slower. So it uses these macros, and CONVERT, LOAD, STORE and GATHER from task.cl. */
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

<%include file="/${kernels}/task.cl"/>
<%include file="vector.cl"/>
<%include file="setup.cl"/>
<%include file="/${kernels}/scan.cl"/>
