"""One file for each method, and what they share. docs/development.md shows how to add one.

A rule that has a kernel, in kernels/rules/, is that kernel's reference: their float32 expressions match, operation for
operation.
"""
