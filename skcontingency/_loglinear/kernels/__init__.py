"""The mathematics of log-linear models, on integer codes and counts, without labels.

These terms are used throughout:

- A *mode* is a variable of the table, given by its position.
- A *margin* is the table summed over all but some modes. A model is defined by the
  margins that it reproduces.
- A *potential* is a function of the cells of one margin. The fitted probability of a
  cell is the product of the potentials.
- A *term* is a margin, or a *linear term*, in which some modes enter through the scores
  of their levels. `hierarchy.py` says how terms are written.
- A *seed* is a table that multiplies that product, as in raking.
- `codes` and `cells` are integer arrays of shape (n_modes, n_cells).
"""
