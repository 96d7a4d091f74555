"""The package version, kept in source because Ray ships the package without its metadata."""

__version__ = "0.1.0"
