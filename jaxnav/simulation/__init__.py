"""Simulated pictures with exact truth."""
