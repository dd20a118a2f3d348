/* One histogram of 256 bins, which has faster ways than one increment for each sample. */
#ifdef HAVE_VBMI2
<%include file="sorted.cl"/>
#else
<%include file="pairs.cl"/>
#endif
