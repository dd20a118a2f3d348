/* NumPy rounds a product before it adds to it, and so must the kernels. Some compilers fuse the two into one operation
 * whatever they are told, so each float product that can reach a sum is written as ROUNDED(a * b).
 *
 * The host defines COMPILER_FUSES for a driver that has shown itself to be one of those. The product is then added to
 * a -0.0 that the compiler cannot foresee. That changes no value, and uses up the product's one chance to be fused.
 */
#ifdef COMPILER_FUSES
#define UNFORESEEN_MINUS_ZERO as_float((uint)get_num_groups(1) + 0x7fffffffu) /* every launch has one dimension */
#define ROUNDED(product) ((product) + UNFORESEEN_MINUS_ZERO)
#else
#define ROUNDED(product) (product)
#endif

#ifdef FORCE_FUSING /* tests define it, to make Clang behave like such a compiler */
#pragma clang fp contract(fast)
#else
#pragma OPENCL FP_CONTRACT OFF
#endif
