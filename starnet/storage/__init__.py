"""The HDF5 format: one schema that the writer, the reader and the docs share."""
