# Rscript weighted_lm.R > weighted_lm.json: lm on rows that are repeated by their weights.
set.seed(1)
d <- data.frame(a = sample(6, 70, TRUE), b = sample(5, 70, TRUE), c = sample(4, 70, TRUE),
                y = round(rnorm(70), 3), weight = sample(3, 70, TRUE))
rows <- d[rep(seq_len(70), d$weight), ]
rows[1:3] <- lapply(rows[1:3], factor)
table <- anova(lm(y ~ a + b + c + a:b + b:c, rows))
additive <- lm(y ~ b + a + c, rows)
cat(jsonlite::toJSON(list(
  data = as.list(d), dof = table$Df, sum_sq = table$`Sum Sq`,
  statistic = head(table$`F value`, -1), pvalue = head(table$`Pr(>F)`, -1),
  contrasts = coef(additive)[2:5], covariance = vcov(additive)[2:5, 2:5]), digits = I(15)))
