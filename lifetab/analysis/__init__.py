"""Between a verb and the kernels: running them stratum by stratum, and checking the answer."""
