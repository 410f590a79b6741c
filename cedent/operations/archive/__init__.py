"""The archive of stored runs."""
