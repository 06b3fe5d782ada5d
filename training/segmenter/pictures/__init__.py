"""Simulated micrographs with their masks. Shapes, crowding, contrast and faults are all drawn at random.

The ranges in these files were chosen by eye, to be wider than what real microscopes give.
"""
