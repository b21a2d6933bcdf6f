"""Threads and progress, for every other room."""
