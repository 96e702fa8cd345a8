"""The filters of all symbols, and what they put out."""
