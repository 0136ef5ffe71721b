"""Plots, pages and output files."""
