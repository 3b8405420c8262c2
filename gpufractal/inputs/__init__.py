"""Turning what users pass into checked arrays: series, scattered data, targets and grids."""
