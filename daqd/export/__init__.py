"""Stored scans on their way out: as files, downloads and arrays. Described in docs/data.md."""
