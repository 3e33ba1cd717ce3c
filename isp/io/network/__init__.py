"""Streams that come over a network, or go out over one."""
