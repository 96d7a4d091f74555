"""The package version, kept in source because Ray ships the package without its metadata."""

__version__ = "0.2.0"
