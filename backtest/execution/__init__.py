"""Running work here, in local processes or on a Dask cluster. It does not know what the work is."""
