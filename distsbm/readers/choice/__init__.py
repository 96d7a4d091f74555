"""Every guess about an input: its format, its header, and the roles of its columns.

A guess is checked against the data. Where one reading is merely likelier, a warning says so; where two
remain, the error names the option that settles it. The readers only carry the choices out.
"""
