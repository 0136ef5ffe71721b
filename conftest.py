"""Settings that must be made before NumPy is imported."""

import os

# Idle BLAS threads otherwise spin, and take the cores from the other test workers.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
