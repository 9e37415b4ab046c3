"""TIFF and BigTIFF, with the conventions of GeoTIFF, GDAL, OME and ImageJ."""
