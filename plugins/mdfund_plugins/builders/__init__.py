"""Builders: from a structure, a sequence or a few numbers to a Model."""
