"""Kernels that split the difference between two life expectancies. One file a method."""
