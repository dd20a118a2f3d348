"""Which programs a job needs, and how it is cut into launches. No OpenCL is needed here."""
