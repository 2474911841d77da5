"""Plots and 3D scenes."""
