# Writes joint_correspondence.json, with R 4.2.2 and the package ca.
# wg93 holds 871 answers from West Germany to the International Social Survey Programme's
# 1993 survey on the environment, as distributed with ca (Nenadic and Greenacre, 2007).
library(ca)
data(wg93)
answers <- wg93[, c("A", "B", "C", "D")]
analyse <- function(rank) {
  fit <- mjca(answers, nd = rank, lambda = "JCA", maxit = 5000, epsilon = 1e-11)
  kept <- seq_len(rank)
  list(
    # The diagonal blocks are fitted exactly, so their inertia is left out of both sums.
    explained = (sum(fit$sv[kept]^2) - sum(diag(fit$subinertia))) /
      (fit$inertia.t - sum(diag(fit$subinertia))),
    inertias = fit$sv[kept]^2,
    standard = fit$colcoord[, kept],
    principal = fit$colpcoord[, kept]
  )
}
jsonlite::write_json(
  list(
    records = paste(do.call(paste0, answers), collapse = " "),
    fits = list("2" = analyse(2), "3" = analyse(3))
  ),
  "joint_correspondence.json", digits = 12, auto_unbox = TRUE
)
