"""Runs the chains of any method, in this process or on Ray, and stores each as it ends."""
