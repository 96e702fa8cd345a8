"""The mathematics of a book: how its symbols move together, its profit and loss, and its exits."""
