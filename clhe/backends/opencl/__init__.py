"""The OpenCL backend. Importing this package loads no driver; `drivers` does that when first asked."""
