# Simulates an awkward study and computes R's answers for it: Rscript expected.R FOLDER [SEED]
# It has gaps in single channels, tied volumes, grid coordinates with tied distances, a gel with fewer spots
# than a local fit, three groups, and real differences between gels.
suppressMessages({library(limma); library(nlme)})
args <- commandArgs(TRUE)
set.seed(if (length(args) > 1) as.integer(args[2]) else 1)
save_table <- function(name, table) {
  table[] <- lapply(table, function(v) if (is.double(v)) signif(v, 9) else v)
  write.csv(table, gzfile(file.path(args[1], paste0(name, ".csv.gz"))), row.names = FALSE, na = "")
}

n <- 300
gels <- paste0("G", 1:5)
design <- data.frame(gel = rep(gels, each = 3), dye = c("Cy2", "Cy3", "Cy5"), dose = c(rbind(0, 1:5, c(2, 7, 1, 8, 3))),
  group = c(rbind("Pool", c("A", "B", "C", "A", "C"), c("B", "C", "A", "A", "B"))))
channels <- paste(design$gel, design$dye, sep = ":")
x <- rep(1:20, 15)
y <- rep(1:15, each = 20)
level <- 6 + rgamma(n, 4)
z <- sapply(1:15, function(j) level * rnorm(1, 1, 0.02) + rnorm(1, 0, 0.5) + 0.3 * sin(x / 5 + j) * cos(y / 4) + rt(n, 4) * runif(1, 0.1, 0.3))
volume <- matrix(pmax(round(2^z, -1), 10), n, dimnames = list(NULL, channels))
volume[runif(length(volume)) < 0.06] <- NA
volume[sample(n, 220), 13:15] <- NA
z <- log2(volume)
save_table("design", data.frame(channel = channels, design))
save_table("volumes", data.frame(x, y, volume, check.names = FALSE))
save_matrix <- function(name, m) save_table(name, as.data.frame(m))

surface <- function(v) predict(loess(v ~ x * y, na.omit(data.frame(x, y, v)), span = 100 / sum(!is.na(v)), degree = 1,
  family = "symmetric", control = loess.control(iterations = 5, surface = "direct")), data.frame(x, y))
save_matrix("sc_quantile", normalizeQuantiles(z))
flat <- z
for (j in 1:15) flat[, j] <- z[, j] - surface(z[, j] - rowMeans(z[, design$gel == design$gel[j]]))
save_matrix("sc_2d_quantile", normalizeQuantiles(flat))
m <- `colnames<-`(z[, design$dye == "Cy5"] - z[, design$dye == "Cy3"], gels)
ma <- new("MAList", list(M = m, A = (z[, design$dye == "Cy5"] + z[, design$dye == "Cy3"]) / 2))
save_matrix("loess_scale", normalizeMedianAbsValues(normalizeWithinArrays(ma, method = "loess")$M))
save_matrix("loess2d_scale", normalizeMedianAbsValues(m - apply(m, 2, surface)))

d <- na.omit(do.call(rbind, lapply(which(design$dye != "Cy2"), function(j) data.frame(row = 1:n, channel = channels[j],
  design[j, ], y = z[, j], pool = z[, paste0(design$gel[j], ":Cy2")], row.names = NULL))))
d$cell <- paste(d$group, d$gel)
tight <- list(maxIter = 500, msMaxIter = 500, niterEM = 100)
slopes <- y ~ group + dye + gel:pool
by_cell <- varIdent(form = ~ 1 | cell)
models <- function(method) list(
  m1 = gls(y ~ group, d, method = method), m2 = gls(y ~ group + dye, d, method = method),
  m3 = gls(y ~ group + dye + gel, d, method = method), m4 = gls(y ~ group + dye + gel + gel:pool, d, method = method),
  m5 = lme(slopes, d, random = ~ 1 | gel, method = method, control = tight),
  m6 = lme(slopes, d, random = ~ 1 | gel, weights = by_cell, method = method, control = tight),
  m6_no_gel = gls(slopes, d, weights = by_cell, method = method),
  m6_fixed_gel = gls(y ~ group + dye + gel + gel:pool, d, weights = by_cell, method = method),
  custom = lme(y ~ dose + dye * pool, d, random = ~ 1 | gel, weights = varIdent(form = ~ 1 | dye), method = method, control = tight))
ml <- models("ML")
reml <- models("REML")
save_table("models", data.frame(model = names(ml), n_params = sapply(ml, function(m) attr(logLik(m), "df")),
  loglik = sapply(ml, logLik), aic = sapply(ml, AIC), bic = sapply(ml, BIC), loglik_reml = sapply(reml, logLik)))
save_table("m6", data.frame(d[c("row", "channel")], residual = residuals(reml$m6)))
save_table("m6_slopes", data.frame(slope = tail(fixef(reml$m6), 5), se = tail(sqrt(diag(vcov(reml$m6))), 5)))
save_table("m6_tests", data.frame(f = anova(reml$m6, type = "marginal")[-1, "F-value"]))
