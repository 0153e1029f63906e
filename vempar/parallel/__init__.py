"""Partition, numbering, ghost exchange, and errors that reach every rank."""
