"""Ensembles of any size: in chunks, resumable, and on one machine or a cluster."""
