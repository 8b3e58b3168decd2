# References for linear_model, on the simulated studies that tests/builtins/test_linear_model.py describes.
# Rscript linear_model.R, in this folder. Needs limma, lmerTest and emmeans.
suppressMessages({library(limma); library(lmerTest); library(emmeans)})
read <- function(name) {
  table <- read.csv(gzfile(file.path("linear_model", paste0(name, ".csv.gz"))))
  spots <- grep("^s[0-9]", names(table))
  list(design = table[-spots], y = t(as.matrix(table[spots])))
}
write <- function(table, name) write.csv(table, gzfile(file.path("linear_model", paste0(name, "_expected.csv.gz"))), row.names = FALSE)
moderated <- function(y, x, coefficient) {
  fit <- eBayes(lmFit(y, x))
  data.frame(log2_fc = fit$coefficients[, coefficient], df = fit$df.total, p = fit$p.value[, coefficient])
}

# Independent samples with gaps: a 2 x 3 design, a batch and an age.
s <- read("independent")
x <- model.matrix(~ group * diet + batch + age, s$design, contrasts.arg = list(diet = "contr.sum"))
write(rbind(cbind(question = "group", moderated(s$y, x, "groupTreated")),
            cbind(question = "age", moderated(s$y, x, "age"))), "independent")

# Subjects over time, all there and with two samples lost: each spot's own mixed model.
for (name in c("balanced", "unbalanced")) {
  s <- read(name)
  s$design$time <- factor(s$design$time)
  write(do.call(rbind, lapply(seq_len(nrow(s$y)), function(spot) {
    fit <- suppressMessages(lmer(y ~ group * time + (1 | subject), cbind(s$design, y = s$y[spot, ])))
    means <- function(...) suppressMessages(emmeans(fit, ..., lmer.df = "satterthwaite"))
    rows <- rbind(
      as.data.frame(contrast(means(~ group), "revpairwise"))[c("estimate", "SE", "df")],
      as.data.frame(contrast(means(~ group | time), "revpairwise"))[3, c("estimate", "SE", "df")],
      as.data.frame(contrast(means(~ group * time), interaction = "revpairwise"))[2, c("estimate", "SE", "df")])
    cbind(spot = spot, question = c("group", "late", "interaction"), rows, singular = isSingular(fit),
          F = anova(fit)["group:time", "F value"])
  })), name)
}
