"""The parsers of MATLAB's, AnnData's and R's files, which run in a process of their own.

Each has `parse(source, wanted)`, from a path or an open file to the `objects` in it by name. They import
little, so that the process starts quickly.
"""
