"""When a symbol is refitted, with which model, and how the result comes back."""
