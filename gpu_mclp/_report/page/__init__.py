"""report.html: the data that it holds, and in `assets` the scripts that show them."""
