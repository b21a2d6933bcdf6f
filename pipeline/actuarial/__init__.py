"""The engine: frames in, frames out. No files, no Prefect, no SQL."""
