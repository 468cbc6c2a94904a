"""Layouts, frame problems, plans and their checking; energy policies."""
