"""MLflow as an observer of runs. Only the writer, a process of its own, imports it."""
