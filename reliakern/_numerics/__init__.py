"""Numerical mechanisms that know nothing of reliability, one of each kind."""
