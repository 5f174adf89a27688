"""Readers and writers, the instance generator and downloads."""
