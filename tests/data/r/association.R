# Rscript association.R > association.json
# Ordered CMH tests, Cramer's V, odds ratios and goodness of fit, on public tables and
# on random sparse ones. Counts and local ratios are in C order.
suppressMessages({library(vcd); library(vcdExtra); library(jsonlite)})
options(warn = -1)
flat <- function(x) as.vector(aperm(x))

describe <- function(x, source) {
  d <- dim(x)
  cmh <- function(...) {
    found <- CMHtest(x, overall = TRUE, types = c("cor", "rmeans", "cmeans"), ...)
    lapply(found, function(r) as.numeric(r$table[, "Chisq"]))
  }
  fit <- loglin(x, list(1:2, c(1, 3), 2:3), eps = 1e-11, iter = 1e4, print = FALSE)
  first <- margin.table(x, 1)
  entry <- list(
    source = source, shape = d, counts = flat(x),
    cmh = unname(cmh()),
    cmh_squares_and_roots = cmh(rscores = (1:d[1])^2, cscores = sqrt(1:d[2]))$ALL,
    cramers_v = combn(3, 2, function(p) assocstats(margin.table(x, p))$cramer),
    homogeneity = fit$pearson,
    fit_to_ranks = unname(chisq.test(first, p = 1:d[1], rescale.p = TRUE)$statistic)
  )
  ratios <- loddsratio(x, correct = FALSE)
  local <- function(v) flat(aperm(array(v, d - c(1, 1, 0)), c(3, 1, 2)))
  if (all(x > 0)) {
    entry$log_odds <- local(coef(ratios))
    entry$standard_errors <- local(sqrt(diag(vcov(ratios))))
  }
  corner <- x[1:2, 1:2, ]
  common <- mantelhaen.test(corner[, , apply(corner, 3, sum) > 1], correct = FALSE)
  c(entry, list(common = unname(c(common$estimate, common$conf.int))))
}

tables <- list(
  HairEyeColor = describe(HairEyeColor, "datasets::HairEyeColor"),
  UCBAdmissions = describe(UCBAdmissions, "datasets::UCBAdmissions"),
  CoalMiners = describe(CoalMiners, "vcd::CoalMiners"),
  Arthritis = describe(xtabs(~ Treatment + Improved + Sex, Arthritis), "vcd::Arthritis")
)
set.seed(1)
for (d in list(c(2, 2, 6), c(3, 4, 3), c(4, 3, 5))) {
  repeat {  # CMHtest fails on a stratum that lacks a level
    x <- as.table(array(rpois(prod(d), 2), d))
    if (all(margin.table(x, c(1, 3)) > 0, margin.table(x, 2:3) > 0, any(x == 0))) break
  }
  names(dimnames(x)) <- c("a", "b", "c")
  tables[[paste(d, collapse = "x")]] <- describe(x, "rpois")
}
cat(toJSON(list(R = R.version.string, tables = tables), digits = NA, auto_unbox = TRUE,
           pretty = TRUE), "\n", sep = "")
