"""The searches of Willenbockel's thesis."""
