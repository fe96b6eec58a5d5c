"""Many backtests over a grid of settings, prices and seeds, on local cores or on a Dask cluster."""
