"""Experiments on a channel, each made of calls to a solver."""
