# Reference values on the example `poverty`. From the repository's root: Rscript tests/reference/make_poverty.R
suppressMessages({ library(survey); library(laeken); library(lme4) })
survey <- read.csv("examples/poverty/survey.csv")
survey$stratum <- survey$village %% 3
long <- function(case, name, value, variance = NA) data.frame(case, name, value = sprintf("%.12g", value), variance = sprintf("%.12g", variance))
design <- svydesign(~village, strata = ~stratum, weights = ~weight, data = survey)
zones <- update(design, zone = substr(district, 1, 2))
by_zone <- function(case, design, statistic, ...) {
  found <- suppressWarnings(svyby(~income, ~zone, design, statistic, ...))
  long(case, found$zone, coef(found), as.vector(SE(found))^2)
}
recomputed <- function(case, of) {
  replicates <- as.svrepdesign(zones, type = "JKn", mse = TRUE)
  found <- withReplicates(replicates, function(w, data) sapply(split(seq_along(w), data$zone), function(i) of(data$income[i], w[i])))
  long(case, names(coef(found)), coef(found), as.vector(SE(found))^2)
}
of_persons <- function(case, of) long(case, sort(unique(survey$district)), sapply(split(survey, survey$district), function(d) of(d$income, d$weight * d$persons)))
gap <- svyby(~I((income < 500) * (1 - income / 500) * persons), ~zone, zones, svyratio, denominator = ~persons)

tight <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-12), check.conv.grad = "ignore")
variances <- function(fit) as.data.frame(VarCorr(fit))$vcov
twofold <- lmer(log(income + 100) ~ schooling + works + (1 | district) + (1 | village), survey, control = tight)
logit <- glmer(income < 500 ~ schooling + works + (1 | district), survey, binomial, nAGQ = 25)
write.csv(rbind(
  by_zone("median", zones, svyquantile, quantiles = 0.5), by_zone("decile", zones, svyquantile, quantiles = 0.3),
  recomputed("gini_jackknife", function(y, w) gini(y, w)$value / 100), long("gap", gap$zone, coef(gap), as.vector(SE(gap))^2),
  of_persons("gini", function(y, w) gini(y, w)$value / 100), of_persons("quintile_share", function(y, w) qsr(y, w)$value),
  long("twofold", c("sigma2_psu", "sigma2_u", "sigma2_e", "beta[works]", "loglik"), c(variances(twofold), fixef(twofold)[["works"]], logLik(twofold))),
  long("logit", c("sigma2_u", "beta[works]", "beta[schooling]"), c(variances(logit), fixef(logit)[c("works", "schooling")]))
), "tests/reference/poverty.csv", row.names = FALSE, quote = FALSE)
