"""Whole-picture kernels."""
