"""The optimizer, and arithmetic in the processor's vector units."""
