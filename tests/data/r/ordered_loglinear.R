# Rscript ordered_loglinear.R > ordered_loglinear.json, with R 4.2.2. Arrays are in C order.
suppressMessages(library(jsonlite))
options(contrasts = c("contr.sum", "contr.sum"), warn = -1)

# linear(a) becomes the column linear_a, which holds the centred scores of a.
cells <- function(x, scores) {
  d <- as.data.frame(as.table(x))
  d <- d[do.call(order, d[-ncol(d)]), ]
  for (mode in names(scores)) {
    d[[paste0("linear_", mode)]] <- (scores[[mode]] - mean(scores[[mode]]))[d[[mode]]]
  }
  d
}
fit <- function(terms, d) {
  formula <- as.formula(paste("Freq ~", gsub("linear\\((\\w+)\\)", "linear_\\1", terms)))
  # glm ties its test of aliasing to epsilon, so the aliased columns are removed first.
  X <- model.matrix(formula, d)
  found <- qr(X)
  X <- X[, sort(found$pivot[seq_len(found$rank)]), drop = FALSE]
  model <- glm(d$Freq ~ 0 + X, poisson, control = glm.control(epsilon = 1e-12, maxit = 60))
  model$design <- X
  # glm only approaches a zero. Such a cell is tiny, and falls as the iterations go on.
  rough <- glm(d$Freq ~ 0 + X, poisson, control = glm.control(epsilon = 1e-7, maxit = 60))
  fall <- rough$linear.predictors - model$linear.predictors
  model$positive <- fitted(model) > 1e-8 | abs(fall) < 0.1
  model
}
rank_on <- function(model, rows) qr(model$design[rows, , drop = FALSE])$rank

describe <- function(x, scores, terms, smaller, term) {
  d <- cells(x, scores)
  model <- fit(terms, d)
  null <- fit(smaller, d)
  face <- model$positive
  null_face <- null$positive
  result <- list(
    names = names(dimnames(x)), levels = unname(dimnames(x)), counts = d$Freq,
    scores = scores, terms = terms, smaller = smaller, term = I(term),
    deviance = deviance(model), dof = sum(face) - rank_on(model, face),
    n_parameters = model$rank, expected = unname(fitted(model) * face),
    lrt = deviance(null) - deviance(model),
    lrt_dof = rank_on(model, null_face) - rank_on(null, null_face),
    aic_change = AIC(null) - AIC(model))
  if (all(face)) {
    # Keep the coefficients of the last term, whose modes R lists in the same order.
    labels <- gsub("linear_(\\w+)", "linear(\\1)", colnames(model$design))
    own <- which(gsub("[0-9]", "", labels) == paste(term, collapse = ":"))
    result$adjusted <- unname(rstandard(model, type = "pearson"))
    result$coefficients <- I(unname(coef(model)[own]))
    result$covariance <- unname(vcov(model)[own, own, drop = FALSE])
  }
  result
}

x <- xtabs(Freq ~ Sat + Infl + Type + Cont, MASS::housing)
scores <- list(Sat = 1:3, Infl = 1:3)
base <- "Infl*Type*Cont + Sat"
housing <- list(
  describe(x, scores, paste(base, "+ Sat:Type + Sat:Cont + linear(Sat):linear(Infl)"),
           paste(base, "+ Sat:Type + Sat:Cont"), c("linear(Sat)", "linear(Infl)")),
  describe(x, scores,
           paste(base, "+ linear(Sat):linear(Infl) + linear(Sat):Type + linear(Sat):Cont"),
           paste(base, "+ linear(Sat):Type + linear(Sat):Cont"),
           c("linear(Sat)", "linear(Infl)")))

# Each model is given with the model that lacks one term, and with that term.
models <- list(
  list("a + b + c + linear(a)*linear(b)", "a + b + c", c("linear(a)", "linear(b)")),
  list("a*c + b*c + linear(a)*b", "a*c + b*c", c("b", "linear(a)")),
  list("a*b + b*c + a*linear(c)", "a*b + b*c", c("a", "linear(c)")),
  list("a*c + b*c + linear(a)*linear(b)*c", "a*c + b*c + linear(a)*linear(b)",
       c("c", "linear(a)", "linear(b)")),
  list("(a + b + c)^2 + linear(a)*linear(b)*linear(c)", "(a + b + c)^2",
       c("linear(a)", "linear(b)", "linear(c)")),
  list("(a + b + c)^2 + a*b*linear(c)", "(a + b + c)^2", c("a", "b", "linear(c)")),
  list("a + b + c + linear(a)*b + a*linear(b)", "a + b + c + linear(a)*b", c("a", "linear(b)")),
  list("linear(a)*linear(b) + c", "linear(a) + linear(b) + c", c("linear(a)", "linear(b)")),
  list("a*b + linear(c)", "a*b", "linear(c)"),
  list("a + b + c + linear(a)*b*c", "a + linear(a)*b + linear(a)*c + b*c",
       c("b", "c", "linear(a)")))

random <- lapply(1:60, function(seed) {
  set.seed(seed)
  shape <- sample(3:4, 3, replace = TRUE)
  # The second half of the tables is sparse.
  rate <- if (seed <= 30) 0.05 else 0.9
  repeat {
    x <- array(rpois(prod(shape), rgamma(prod(shape), 1, rate)), shape,
               setNames(lapply(shape, seq_len), c("a", "b", "c")))
    if (all(sapply(1:3, function(m) all(apply(x, m, sum) > 0)))) break
  }
  scores <- lapply(setNames(shape, c("a", "b", "c")), function(n)
    if (seed %% 3 == 0) seq_len(n) else cumsum(sample(1:3, n, replace = TRUE)))
  model <- models[[seed %% length(models) + 1]]
  describe(x, scores, model[[1]], model[[2]], model[[3]])
})

cat(toJSON(list(housing = housing, random = random), digits = I(10), auto_unbox = TRUE,
           na = "null"), "\n")
