"""The mathematics of the analysis of variance, on integer codes and weights.

The terms of a linear model are fitted one after another, and each is credited with the
sum of squares that it adds. The modules are best read in this order:

- `terms` defines the design and the notation that the others use.
- `analysis` is the entry point. It groups the rows into cells and chooses a solver.
- `span` solves least squares for a fixed set of terms, by a Cholesky factorisation.
  `iterative` does so by conjugate gradients, when there are too many levels.
- `entry` adds the terms one at a time, and finds the degrees of freedom of each.
- `constraint` picks one set of effects among the many that fit equally well.
- `reduced` combines those into the solver for any design.
- `sweep` is Wilkinson's solver for balanced designs, which only subtracts means.
  `orthogonal` recognises the designs that need one sweep for each term.
- `strata` splits the analysis into error strata when the experiment has blocks.
  `components` estimates the variances of the blocks, for standard errors.
  `diagnostics` finds designs in which a test of the strata would mislead.
- `reference_grid`, `hypotheses` and `tukey` give marginal means, tests of types II and
  III, and pairwise comparisons.
"""
