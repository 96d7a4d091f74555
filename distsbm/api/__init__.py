"""The public functions: one module a job."""
