# Rscript formulas.R > formulas.json: random formulas, and the terms that R finds in them.
set.seed(1)
grow <- function(depth) {
  if (depth == 0 || runif(1) < 0.15) return(sample(letters[1:6], 1))
  operator <- sample(c(" + ", "*", ":", "/", " - "), 1, prob = c(4, 3, 2, 2, 1))
  text <- paste0(grow(depth - 1), operator, grow(depth - 1))
  sprintf(sample(c("%s", "(%s)", "(%s)^2", "(%s)^3"), 1, prob = c(8, 5, 2, 1)), text)
}
texts <- unique(replicate(120, grow(3)))
found <- sapply(texts, function(text) {
  paste(labels(terms(as.formula(paste("~", text)))), collapse = " ")
}, simplify = FALSE)
cat(jsonlite::toJSON(found, auto_unbox = TRUE, pretty = TRUE))
