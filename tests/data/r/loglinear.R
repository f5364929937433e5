# Rscript loglinear.R > loglinear.json, with R 4.2.2. Arrays are in C order.
suppressMessages({library(jsonlite); library(survey)})
options(contrasts = c("contr.sum", "contr.sum"), warn = -1)

cells <- function(x) {
  d <- as.data.frame(as.table(x))
  d[do.call(order, d[-ncol(d)]), ]
}
fit <- function(terms, d) {
  glm(as.formula(paste("Freq ~", terms)), poisson, d,
      control = glm.control(epsilon = 1e-13, maxit = 60))
}
rank_on <- function(model, rows) qr(model.matrix(model)[rows, , drop = FALSE])$rank
tests <- function(t) list(terms = rownames(t)[-1], lrt = t$LRT[-1], dof = t$Df[-1],
                          aic_change = t$AIC[-1] - t$AIC[1])
describe <- function(x, source) list(
  source = source, names = names(dimnames(x)), levels = unname(dimnames(x)),
  counts = cells(x)$Freq)
estimates <- function(model) {
  s <- summary(model)$coefficients
  list(names = rownames(s), estimate = unname(s[, 1]), standard_error = unname(s[, 2]))
}

public <- function(x, source, terms, scope) {
  d <- cells(x)
  model <- fit(terms, d)
  c(describe(x, source), list(
    terms = terms, deviance = deviance(model), dof = df.residual(model),
    drop1 = tests(drop1(model, test = "LRT")),
    add1 = tests(add1(model, as.formula(paste("~", scope)), test = "LRT")),
    coefficients = estimates(model), adjusted = unname(rstandard(model, type = "pearson"))))
}
housing <- xtabs(Freq ~ Sat + Infl + Type + Cont, MASS::housing)
tables <- list(
  HairEyeColor = public(HairEyeColor, "datasets::HairEyeColor", "(Hair + Eye + Sex)^2", ".^3"),
  UCBAdmissions = public(UCBAdmissions, "datasets::UCBAdmissions", "(Admit + Gender + Dept)^2", ".^3"),
  CoalMiners = public(vcd::CoalMiners, "vcd::CoalMiners", "(Breathlessness + Wheeze + Age)^2", ".^3"),
  housing = public(housing, "MASS::housing", "Infl*Type*Cont + Sat*(Infl + Type + Cont)", ".^2"),
  chain = public(housing, "MASS::housing", "Sat*Infl + Infl*Type + Cont", ".^2"))

# glm only approaches a zero, so the dof count the cells that it leaves above 1e-7.
sparse <- function(seed) {
  set.seed(seed)
  shape <- list(c(3, 3, 3), c(4, 3, 2), c(2, 2, 3, 2), c(3, 2, 2, 3))[[seed %% 4 + 1]]
  modes <- letters[seq_along(shape)]
  repeat {
    x <- array(rpois(prod(shape), rgamma(prod(shape), 1, 0.6)), shape,
               setNames(lapply(shape, seq_len), modes))
    if (all(sapply(seq_along(shape), function(m) all(apply(x, m, sum) > 0)))) break
  }
  d <- cells(x)
  terms <- c("a*b + b*c", "(a + b + c)^2")
  if (length(shape) == 4) terms <- c("a*b + b*c + c*d", "(a + b + c + d)^2")
  models <- lapply(terms, fit, d)
  face <- lapply(models, function(model) fitted(model) > 1e-7)
  each <- function(k) {
    s <- estimates(models[[k]])
    s$standard_error[s$standard_error > 100] <- NA
    s$estimate[is.na(s$standard_error)] <- NA
    list(terms = terms[k], deviance = deviance(models[[k]]),
         expected = unname(fitted(models[[k]]) * face[[k]]),
         dof = sum(face[[k]]) - rank_on(models[[k]], face[[k]]), coefficients = s)
  }
  list(shape = shape, counts = d$Freq, models = lapply(1:2, each),
       test_dof = rank_on(models[[2]], face[[1]]) - rank_on(models[[1]], face[[1]]))
}

random <- lapply(1:24, sparse)

d <- cells(occupationalStatus)
off <- d$origin != d$destination
quasi <- fit("origin + destination", d[off, ])
mobility <- c(describe(occupationalStatus, "datasets::occupationalStatus"), list(
  deviance = deviance(quasi), dof = df.residual(quasi), expected = unname(fitted(quasi)),
  adjusted = unname(rstandard(quasi, type = "pearson")), coefficients = estimates(quasi),
  independence = deviance(fit("origin + destination", d)), uniform = deviance(fit("1", d))))

options(contrasts = c("contr.treatment", "contr.treatment"))
data(api)
design <- svydesign(~dnum, weights = ~pw, data = apiclus1)
raked <- rake(design, list(~stype, ~sch.wide),
              list(xtabs(~stype, apipop), xtabs(~sch.wide, apipop)),
              control = list(maxit = 1000, epsilon = 1e-12))
bounded <- calibrate(design, ~stype + sch.wide, colSums(model.matrix(~stype + sch.wide, apipop)),
                     calfun = "raking", bounds = c(0.6, 1.7), epsilon = 1e-12, maxit = 500)
joint <- rake(design, list(~stype + sch.wide, ~comp.imp),
              list(xtabs(~stype + sch.wide, apipop), xtabs(~comp.imp, apipop)),
              control = list(maxit = 1000, epsilon = 1e-12))
raking <- list(
  source = "survey::apiclus1 and apipop", records = as.list(apiclus1[c("stype", "sch.wide", "comp.imp", "pw")]),
  population = as.list(as.data.frame(xtabs(~stype + sch.wide + comp.imp, apipop))),
  weights = unname(weights(raked)), bounded = unname(weights(bounded)), joint = unname(weights(joint)))

cat(toJSON(list(tables = tables, sparse = random, mobility = mobility, raking = raking),
           digits = I(10), auto_unbox = TRUE, na = "null"), "\n")
