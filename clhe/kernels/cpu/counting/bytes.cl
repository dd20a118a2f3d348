/* Histograms of 256 bins, which have faster ways than one increment for each sample. */
#if defined(HAVE_VBMI2) && PLANES == 1
<%include file="sorted.cl"/>
#elif PLANES == 1 || defined(COMPILED_FOR) /* only the bundled driver is known to have the stack for several squares */
<%include file="pairs.cl"/>
#else
<%include file="plain.cl"/>
#endif
