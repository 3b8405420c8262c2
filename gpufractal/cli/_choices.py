"""Lists for the help. Written by `python -m scripts.reference`."""

# fmt: off
METHODS = (
    "whittle, likelihood, periodogram, wosa, cwt-morlet, cwt-paul, cwt-dog2, cwt-dog6, rs, "
    "rs-detrended, pox, pox-detrended, dispersion, scaled-variance, dfa, variogram, "
    "box-counting, local-whittle"
)
FAMILIES = (
    "cubic, exponential, gaussian, holeeffect, matern, nugget, power, spherical, stable"
)
READ = (
    "text, xlsx, xls, LAS, Parquet, GeoPackage, shapefile, GeoJSON, npy, netCDF, Zarr, GeoTIFF,"
    " ESRI ASCII grid"
)
WRITTEN = (
    ".csv, .nc, .tif, .tiff"
)
