"""Sampling on the vector tape."""
