"""Penalised regression on the indicators of levels, shared by several families.

There is one solver, `solver.Solver`. It combines three parts:

- The design matrix, in `indicators`.
- A loss from `losses`: squared error, Poisson, logistic or multinomial.
- A penalty. `ridge.Ridge` draws each level to 0. `smoothing.Smoothing` gives each term
  a prior covariance, which can draw ordered levels towards their neighbours.

Two modules choose the strength of the penalty and call the solver. `shrunken` fits a
given list of terms with the ridge. `additive` fits the model for prediction, whose
terms are built in `terms` and whose pairs are found in `pairs`.
"""
