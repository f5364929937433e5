"""Cut columns of numbers, dates and durations into ordered intervals.

Such a column is called a *measurement*. The modules follow the steps of the work:

- `request` reads the ``bins`` argument.
- `measurement` turns a column into plain floats.
- `quantiles` chooses where to cut.
- `intervals` holds the result for one column, labels it, and applies it to new values.
- `learn` does all of this for records in memory, and `lazy` for a frame in an engine.
"""
