"""One module for each rule: what it needs measured, the name of its kernel, and that kernel's NumPy twin.

The kernels are in kernels/rules/. Float32 expressions here match those there, operation for operation.
"""
