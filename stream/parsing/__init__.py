"""Tables, from files or from Python, understood and turned into ticks.

`reader.TableReader` leads a table through the folders in this order:

- `vendors` recognises its layout,
- `columns` finds the role of each column,
- `times` gives each row its moment,
- `rules` says what each row means, and
- `stages` does what needs the rows in order of time.
"""
