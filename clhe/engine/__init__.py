"""The recipes, and the ways to run one: whole, in bands, on Dask, over many images."""
