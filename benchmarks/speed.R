# R's side of speed.py: Rscript speed.R WORK FOLDER prints the CPU seconds that the work takes.
suppressMessages({ library(limma); library(nlme) })
arguments <- commandArgs(TRUE)
table_of <- function(name) read.csv(file.path(arguments[2], name), row.names = 1, check.names = FALSE)
y <- as.matrix(table_of("values.csv"))
design <- table_of("design.csv")
place <- table_of("places.csv")
seconds <- function(work) sum(suppressWarnings(system.time(work))[c("user.self", "sys.self")])

linear_model <- function(groups) model.matrix(~ 0 + factor(groups) + I(design$dye == "Cy5"))
moderated <- function(groups, correlation) {
  x <- linear_model(groups)
  pairs <- combn(which(sort(unique(groups)) != "Pool"), 2)
  contrasts <- apply(pairs, 2, function(pair) replace(numeric(ncol(x)), pair, c(-1, 1)))
  eBayes(contrasts.fit(lmFit(y, x, block = design$gel, correlation = correlation), contrasts))
}

cat(switch(arguments[1],
  permutations = { # the mean of ten, times 10,000
    by_gel <- matrix(design$group, 3)
    1000 * seconds(for (i in 1:10) moderated(c(by_gel[, sample(ncol(by_gel))]), 0.8))
  },
  m6 = {
    samples <- which(design$group != "Pool")
    pools <- which(design$group == "Pool")[match(design$gel[samples], design$gel[design$group == "Pool"])]
    long <- data.frame(y = c(y[, samples]), pool = c(y[, pools]), design[rep(samples, each = nrow(y)), ], row.names = NULL)
    long <- transform(long[!is.na(long$y + long$pool), ], cell = paste(group, gel))
    # R stops at its usual number of iterations, whether or not it has converged.
    seconds(lme(y ~ group + dye + gel:pool, long, random = ~ 1 | gel, weights = varIdent(form = ~ 1 | cell),
                control = lmeControl(returnObject = TRUE)))
  },
  moderated_t = seconds({
    correlation <- duplicateCorrelation(y, linear_model(design$group), block = design$gel)$consensus.correlation
    moderated(design$group, correlation)
  }),
  sc_2d_quantile = { # with many spots, one gel stands for all
    gels <- unique(design$gel)
    timed <- if (nrow(y) > 5000) gels[1] else gels
    length(gels) / length(timed) * seconds(for (gel in timed) {
      own <- y[, design$gel == gel]
      for (dye in 1:3) {
        points <- na.omit(data.frame(z = own[, dye] - rowMeans(own), place))
        loess(z ~ x + y, points, span = 100 / nrow(points), degree = 1, family = "symmetric",
              control = loess.control(surface = "direct", iterations = 5, statistics = "none"))
      }
    }) + seconds(normalizeQuantiles(y))
  }
))
