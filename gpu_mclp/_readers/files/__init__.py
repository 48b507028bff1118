"""From a file or a frame, in any format, to a sheet of raw cells."""
