# Writes multiple_correspondence.json, with R 4.2.2 and the package ca.
library(ca)
analyse <- function(table) {
  fit <- function(lambda) mjca(table, nd = 2, lambda = lambda)
  indicator <- fit("indicator")
  adjusted <- fit("adjusted")
  list(
    indicator = indicator$sv^2,
    standard = indicator$colcoord[, 1:2],
    principal = indicator$colpcoord[, 1:2],
    contributions = indicator$colctr[, 1:2],
    cos2 = indicator$colcor[, 1:2],
    adjusted = adjusted$sv^2,
    adjusted_total = adjusted$inertia.t,
    adjusted_shares = adjusted$inertia.e,
    adjusted_principal = adjusted$colpcoord[, 1:2]
  )
}
tables <- list(HairEyeColor = HairEyeColor, UCBAdmissions = UCBAdmissions, Titanic = Titanic)
jsonlite::write_json(
  lapply(tables, analyse), "multiple_correspondence.json", digits = 14, auto_unbox = TRUE
)
