# R's side of expert.py: Rscript limma.R FOLDER... fits each folder's model, and tests its last coefficient.
suppressMessages(library(limma))
for (folder in commandArgs(TRUE)) {
  table_of <- function(name) read.csv(file.path(folder, name))
  y <- as.matrix(table_of("values.csv"))
  x <- as.matrix(table_of("design.csv"))
  channels <- table_of("channels.csv")
  intensity <- table_of("spots.csv")$intensity
  weights <- if (channels$weighted[1] == 1) arrayWeights(y, x)
  block <- if (anyDuplicated(channels$block)) channels$block
  correlation <- if (!is.null(block)) suppressWarnings(duplicateCorrelation(y, x, block = block, weights = weights)$consensus)
  fit <- suppressWarnings(lmFit(y, x, block = block, correlation = correlation, weights = weights))
  fit$Amean <- intensity
  kept <- which(fit$df.residual > 0)
  fit <- eBayes(fit[kept, ], trend = !all(is.na(intensity)), robust = TRUE)
  last <- ncol(x)
  se <- fit$stdev.unscaled[, last] * sqrt(fit$s2.post)
  write.csv(data.frame(row = kept - 1, log2_fc = fit$coefficients[, last], se = se, df = fit$df.total, p = fit$p.value[, last]),
            file.path(folder, "limma.csv"), row.names = FALSE)
}
