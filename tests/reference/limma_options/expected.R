# Simulates a study with uneven noise, and computes limma's answers with its options: Rscript expected.R FOLDER [SEED]
# Faint spots are noisier, a few spots are far noisier, and so is one sample. The study is used whole, and with gaps.
suppressMessages(library(limma))
args <- commandArgs(TRUE)
set.seed(if (length(args) > 1) as.integer(args[2]) else 1)
save_table <- function(name, table) {
  table[] <- lapply(table, function(v) if (is.double(v)) signif(v, 9) else v)
  write.csv(table, gzfile(file.path(args[1], paste0(name, ".csv.gz"))), row.names = FALSE, na = "")
}

n <- 240
design <- data.frame(gel = rep(paste0("G", 1:8), each = 3), dye = c("Cy2", "Cy3", "Cy5"),
  group = c(rbind("Pool", c("A", "B", "A", "B", "A", "B", "A", "B"), c("B", "A", "B", "A", "B", "A", "A", "B"))))
design$channel <- paste(design$gel, design$dye, sep = ":")
level <- rnorm(n, 15, 2)
spread <- 0.2 * exp((15 - level) / 6) * sqrt(12 / rchisq(n, 12)) * ifelse(runif(n) < 0.03, 5, 1)
noise <- matrix(rnorm(n * 24), n) * spread
noise[, 5] <- 2.5 * noise[, 5]
change <- ifelse(runif(n) < 0.15, rnorm(n), 0)
whole <- round(level + outer(change, design$group == "B") + matrix(rnorm(n * 8, 0, 0.3), n)[, rep(1:8, each = 3)] + noise, 3)
colnames(whole) <- design$channel
gaps <- whole
gaps[matrix(runif(n * 8) < 0.1, n)[, rep(1:8, each = 3)] | runif(n * 24) < 0.02] <- NA
save_table("design", design)
save_table("whole", as.data.frame(whole))
save_table("gaps", as.data.frame(gaps))

samples <- subset(design, group != "Pool")
cases <- expand.grid(data = c("whole", "gaps"), gel = c("random", "fixed", "none"), stringsAsFactors = FALSE,
  options = c("trend", "robust", "treat", "weights", "trend robust", "trend robust treat weights"))
spots <- list()
weights <- list()
for (i in seq_len(nrow(cases))) with(cases[i, ], {
  z <- get(data)
  on <- function(option) grepl(option, options)
  y <- z[, samples$channel] - if (gel == "fixed") 0 else z[, paste0(samples$gel, ":Cy2")]
  x <- model.matrix(if (gel == "fixed") ~ group + dye + gel else ~ group + dye, samples)
  w <- if (on("weights")) arrayWeights(y, x)
  block <- if (gel == "random") samples$gel
  rho <- if (gel == "random") duplicateCorrelation(y, x, block = block, weights = w)$consensus.correlation
  fit <- suppressWarnings(lmFit(y, x, block = block, correlation = rho, weights = w))
  stopifnot(fit$df.residual > 0, !is.na(fit$coefficients[, 2:3]))
  fit$Amean <- rowMeans(z, na.rm = TRUE)
  fit <- fit[, 2]
  fit <- if (on("treat")) treat(fit, fc = 1.2, trend = on("trend"), robust = on("robust"))
    else eBayes(fit, trend = on("trend"), robust = on("robust"))
  # Every spot bears on the prior, so that a sixth of them, the noisiest among them, are enough to keep.
  kept <- unique(c(order(-fit$sigma)[1:6], 1:34))
  spots[[i]] <<- data.frame(data, gel, options, correlation = if (is.null(rho)) NA else rho, spot = 1:n,
    log2_fc = c(fit$coefficients), df = fit$df.total, statistic = c(fit$t), p = c(fit$p.value),
    lods = if (on("treat")) NA else c(fit$lods))[kept, ]
  if (options == "weights" && gel == "none") weights[[i]] <<- data.frame(data, channel = samples$channel, weight = w,
    reversed = arrayWeights(y[n:1, ], x))
})
save_table("expected", do.call(rbind, spots))
save_table("weights", do.call(rbind, weights))

# Priors in their corners: fractional degrees of freedom, one true variance, with and without outliers, and a zero.
corners <- list()
for (case in c("fractional", "one variance", "one variance and outliers", "zero")) {
  df <- if (case == "fractional") round(runif(60, 0.6, 9), 2) else sample(3:5, 60, TRUE)
  s2 <- signif(qchisq(sample(seq(0.05, 0.95, length.out = 60)), df) / df, 5)
  if (case %in% c("fractional", "zero")) s2 <- s2 * round(3 / rchisq(60, 3), 3)
  if (case == "one variance and outliers") s2[1:2] <- c(40, 90)
  if (case == "zero") s2[1] <- 0
  intensity <- round(rnorm(60, 15), 1)
  for (trend in c(FALSE, TRUE)) for (robust in c(FALSE, TRUE)) {
    fit <- suppressWarnings(squeezeVar(s2, df, covariate = if (trend) intensity, robust = robust))
    corners[[length(corners) + 1]] <- data.frame(case, trend, robust, s2, df, intensity, variance = fit$var.post,
      df_prior = fit$df.prior, s2_prior = fit$var.prior)
  }
}
save_table("priors", do.call(rbind, corners))
