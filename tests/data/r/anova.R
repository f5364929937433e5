# Rscript anova.R > anova.json: designs, and what R's aov, car and emmeans find in them.
# The named data sets are those of R's datasets, MASS and carData. The rest are random.
suppressMessages({library(car); library(emmeans)})
options(contrasts = c("contr.sum", "contr.poly"))
set.seed(1)

columns <- function(d) lapply(d, function(x) if (is.factor(x)) as.character(x) else x)
noise <- function(d, ...) {
  for (unit in list(...)) {
    unit <- interaction(d[unit], drop = TRUE)
    d$y <- (if (is.null(d$y)) 0 else d$y) + 2 * rnorm(nlevels(unit))[unit]
  }
  d$y <- round(d$y + rnorm(nrow(d)), 2)
  d
}
cross <- function(...) expand.grid(lapply(list(...), function(n) factor(seq_len(n))))

means_of <- function(fit, terms) {
  sapply(terms, function(term) {
    found <- suppressMessages(emmeans(fit, rev(strsplit(term, ":")[[1]])))
    table <- summary(found)
    # Only the means that can be estimated count in the adjustments.
    known <- !is.na(table$emmean)
    rows <- apply(combn(known, 2), 2, all)
    pair <- function(adjust) {
      tested <- summary(pairs(if (all(known)) found else found[known]), adjust = adjust,
                        infer = TRUE)
      as.data.frame(tested)[ifelse(rows, cumsum(rows), NA), ]
    }
    tukey <- pair("tukey"); holm <- pair("holm")
    list(mean = table$emmean, se = table$SE, dof = table$df, low = table$lower.CL,
         difference = tukey$estimate, difference_se = tukey$SE, difference_dof = tukey$df,
         tukey = tukey$p.value, tukey_low = tukey$lower.CL,
         holm = holm$p.value, holm_low = holm$lower.CL)
  }, simplify = FALSE)
}
rows_of <- function(table) {
  table <- table[trimws(rownames(table)) != "(Intercept)", ]
  list(rows = trimws(rownames(table)), dof = table$Df, sum_sq = table$`Sum Sq`,
       pvalue = table$`Pr(>F)`)
}
fixed <- function(d, terms, means, covariates = character(), types = 1:3) {
  centred <- d
  centred[covariates] <- lapply(d[covariates], function(x) x - mean(x))
  fit <- do.call("lm", list(reformulate(c(covariates, terms), "y"), centred))
  tables <- sapply(as.character(types), function(type) {
    rows_of(if (type == "1") anova(fit) else suppressMessages(Anova(fit, type = type)))
  }, simplify = FALSE)
  list(data = columns(d), terms = terms, covariates = covariates, tables = tables,
       means = means_of(fit, means))
}
strata <- function(d, terms, blocks, means = character(), covariates = character()) {
  right <- paste(c(covariates, terms), collapse = "+")
  formula <- as.formula(sprintf("y ~ %s + Error(%s)", right, blocks))
  fit <- suppressWarnings(do.call("aov", list(formula, d)))
  list(data = columns(d), terms = terms, blocks = blocks, covariates = covariates,
       strata = unname(lapply(summary(fit), function(s) rows_of(s[[1]]))),
       means = means_of(fit, means))
}

unbalanced <- function(n) {
  d <- cross(a = 3, b = 4, c = 2)
  d <- d[c(seq_len(24), sample(24, n, TRUE, prob = runif(24))), ]
  d$x <- round(50 + as.integer(d$a) + rnorm(nrow(d)), 1)
  d$z <- round(rexp(nrow(d)), 2)
  noise(d, "a", "b", c("a", "c"))
}
sorted <- function(x) factor(as.character(x))
Moore <- with(carData::Moore, data.frame(fcategory = sorted(fcategory), partner.status,
                                         fscore, y = conformity))
genotype <- with(MASS::genotype, data.frame(Litter, Mother, y = Wt))
gap <- subset(unbalanced(40), !(b == 2 & c == 1))
nested <- subset(unbalanced(40), !(a == 1 & b == 4))
FIXED <- list(
  genotype = fixed(genotype, "Litter*Mother", "Litter"),
  Moore = fixed(Moore, "fcategory*partner.status", "fcategory", "fscore"),
  factorial = fixed(unbalanced(30), "a*b*c", c("b", "a:c")),
  pairs = fixed(unbalanced(15), "(c + b + a)^2", c("a", "c"), c("x", "z")),
  additive = fixed(unbalanced(5), "a + b + c", "c:a", "z"),
  slopes = fixed(unbalanced(40), "a*x + a*b", "a", "x"),
  empty = fixed(gap, "a + b*c", "b", types = 1:2),
  nested = fixed(nested, "a/b + c", c("a", "c"), types = 1:2))

oats <- with(MASS::oats, data.frame(B, V, N, y = Y))
npk <- with(npk, data.frame(block, N, P, K, y = yield))
split <- noise(cross(r = 4, a = 3, b = 3), "r", c("r", "a"))
split$x <- round(split$y + rnorm(36), 1)
strip <- noise(cross(r = 3, a = 3, b = 4), "r", c("r", "a"), c("r", "b"))
square <- noise(cross(row = 5, col = 5), "row", "col")
square$t <- factor((as.integer(square$row) + as.integer(square$col)) %% 5)
balanced <- noise(data.frame(r = gl(10, 3), t = factor(combn(5, 3))), "r", "t")
resolvable <- noise(cbind(cross(plot = 3, k = 4, r = 3), t = factor(replicate(3, sample(12)))),
                    "r", c("r", "k"), "t")
partial <- cross(a = 2, b = 2, c = 2, r = 4)
partial$k <- with(lapply(partial, as.integer), factor(ifelse(r < 3, a + b + c, a + b) %% 2))
partial <- noise(partial, c("r", "k"), "a")
repeated <- cross(s = 12, t = 3)
repeated$g <- factor(rep(c(1, 1, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3), 3))
repeated <- noise(repeated, "s", "g", "t")
STRATA <- list(
  oats = strata(oats, "N*V", "B/V", c("V", "N", "V:N")),
  npk = strata(npk, "N*P*K", "block", c("N", "N:K")),
  `split-split` = strata(noise(cross(r = 3, a = 2, b = 3, c = 2), "r", c("r", "a"),
                               c("r", "a", "b")), "a*b*c", "r/a/b", c("b", "a:c")),
  strip = strata(strip, "a*b", "r/(a*b)", c("a", "a:b")),
  square = strata(square, "t", "row*col"),
  balanced = strata(balanced, "t", "r", "t"),
  resolvable = strata(resolvable, "t", "r/k"),
  partial = strata(partial, "a*b*c", "r/k"),
  repeated = strata(repeated, "g*t", "s/t"),
  covariate = strata(split, "a*b", "r/a", covariates = "x"),
  `lost plot` = strata(split[-5, ], "a*b", "r/a"))

wide <- lm(matrix(repeated$y, 12) ~ g, repeated[1:12, ])
for (type in 2:3) {
  found <- Anova(wide, idata = data.frame(t = gl(3, 1)), idesign = ~t, type = type)
  found <- suppressWarnings(summary(found, multivariate = FALSE))$univariate.tests[-1, ]
  STRATA$repeated$tables[[as.character(type)]] <- list(
    rows = rownames(found), dof = found[, 2], sum_sq = found[, 1], pvalue = found[, 6])
}
cat(jsonlite::toJSON(list(fixed = FIXED, strata = STRATA), digits = I(13), na = "null"))
