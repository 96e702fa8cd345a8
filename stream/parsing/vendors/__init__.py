"""Vendors' layouts, one module for each. `registry` lists them, and recognises a table's."""
