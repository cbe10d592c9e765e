"""Run cells of work here, on local processes or on a Dask cluster, and keep the finished ones."""
