"""Edges from a file."""

from distsbm.readers.edge_list import edge_list
from distsbm.readers.edges import Edges
from distsbm.readers.frames import file_table
from distsbm.readers.options import FileOptions
from distsbm.readers.source import File
from distsbm.readers.square import square_table
from distsbm.readers.titles import EDGE_LIST


def file_edges(file: File, options: FileOptions) -> Edges:
    table = file_table(file, EDGE_LIST, options)
    return square_table(table, options) or edge_list(table, options)
