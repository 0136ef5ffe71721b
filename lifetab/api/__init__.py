"""The verbs: resolve names and paths, validate, call kernels and build results."""
