"""One module for each format of file. `detect` tells which a file has, and `files` hands it over."""
