"""Causal signal processing: arrays in, arrays out."""
