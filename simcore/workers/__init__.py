"""Sharing runs out among Dask workers, on this machine or a cluster."""
