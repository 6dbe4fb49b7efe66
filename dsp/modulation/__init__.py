"""Bits to constellation points and back."""
