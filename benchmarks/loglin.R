# Fit no three-way interaction to a cube of doubles; print seconds and peak megabytes.
arguments <- commandArgs(trailingOnly = TRUE)
side <- as.integer(arguments[3])
counts <- array(readBin(arguments[1], "double", side^3), rep(side, 3))
pairs <- list(c(1, 2), c(1, 3), c(2, 3))
seconds <- system.time(
  model <- loglin(counts, pairs, fit = TRUE, eps = as.numeric(arguments[4]),
                  iter = 1000, print = FALSE)
)[["elapsed"]]
status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status")
peak <- as.numeric(gsub("\\D", "", grep("^VmHWM", status, value = TRUE))) / 1024
writeBin(as.vector(model$fit), arguments[2])
cat(seconds, if (length(peak)) peak else "nan")
