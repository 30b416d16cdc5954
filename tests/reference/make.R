# Reference values on the bundled data. From the repository's root: Rscript tests/reference/make.R
suppressMessages({ library(survey); library(lme4); library(nlme); library(metafor) })
save <- function(rows, name) write.csv(format(rows, digits = 15, trim = TRUE), file.path("tests/reference", name), row.names = FALSE, quote = FALSE)
codes <- c(county = "character")
wave <- read.csv("examples/schools/waves/2000.csv", colClasses = codes)
counties <- read.csv("examples/schools/counties.csv", colClasses = codes)

# Design variances.
wave$high <- as.numeric(wave$api >= 650)
wave$psus <- ifelse(wave$stratum == "rest", 2000, 10)
plain <- svydesign(~psu, strata = ~stratum, weights = ~weight, data = wave, nest = TRUE)
finite <- svydesign(~psu, strata = ~stratum, weights = ~weight, fpc = ~psus, data = wave, nest = TRUE)
jackknife <- as.svrepdesign(plain, type = "JKn", mse = TRUE)
by_county <- function(case, design, formula, statistic, ...) {
  found <- suppressWarnings(svyby(formula, ~county, design, statistic, ...))
  data.frame(case, area = found$county, estimate = coef(found), variance = as.vector(SE(found))^2)
}
options(survey.lonely.psu = "adjust")
lonely <- svydesign(~psu, strata = ~stratum, weights = ~weight, nest = TRUE,
                    data = transform(wave, stratum = ifelse(stratum == "rest" & psu <= 5, paste0("alone", psu), stratum)))
save(rbind(
  by_county("mean", plain, ~api, svymean), by_county("total", plain, ~high, svytotal),
  by_county("ratio", plain, ~high, svyratio, denominator = ~api), by_county("fpc", finite, ~api, svymean),
  by_county("where", subset(plain, api < 750), ~api, svymean), by_county("jackknife", jackknife, ~api, svymean),
  by_county("lonely", lonely, ~api, svymean)
), "survey.csv")

# Unit-level models, on every twelfth school.
schools <- read.csv("examples/studies/population.csv", colClasses = codes)
sample <- schools[seq(1, nrow(schools), by = 12), ]
sample$band <- sample$meals %/% 13
tight <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-12), check.conv.grad = "ignore")
mixed <- function(case, formula, REML = TRUE) {
  fit <- lmer(formula, sample, REML = REML, control = tight)
  data.frame(case, parameter = c("sigma2_u", "sigma2_e", "beta[ell]", "loglik", "aic", "bic"),
             value = c(VarCorr(fit)$county[1, 1], sigma(fit)^2, fixef(fit)[["ell"]], logLik(fit), AIC(fit), BIC(fit)))
}
unequal <- lme(api00 ~ ell, sample, random = ~ 1 | county, weights = varIdent(form = ~ 1 | type),
               control = lmeControl(tolerance = 1e-12, msTol = 1e-14, niterEM = 200))
save(rbind(
  mixed("nested", api00 ~ ell + (1 | county)), mixed("ml", api00 ~ ell + (1 | county), FALSE),
  mixed("slopes", api00 ~ ell + (ell | county)), mixed("random_strata", api00 ~ ell + (1 | county) + (1 | band)),
  mixed("fixed_strata", api00 ~ ell + factor(band) + ell:factor(band) + (1 | county)),
  data.frame(case = "error_by", parameter = c("sigma2_u", "beta[ell]", "loglik"),
             value = c(getVarCov(unequal)[1, 1], fixef(unequal)[["ell"]], logLik(unequal)))
), "lme4.csv")

# Area-level models, on the means of those schools with the variance 9000 / n.
areas <- merge(counties, aggregate(api00 ~ county, sample, mean))
areas$variance <- 9000 / as.vector(table(sample$county)[areas$county])
exact <- list(threshold = 1e-12, maxiter = 1000)
reml <- rma(api00, variance, mods = ~meals, data = areas, control = exact)
ml <- rma(api00, variance, mods = ~meals, data = areas, method = "ML", control = exact)
normal <- shapiro.test(rstandard(reml)$z)
save(data.frame(
  name = c("reml_sigma2_u", "reml_beta", "reml_beta_se", "ml_sigma2_u", "ml_sigma2_u_se", "ml_loglik", "ml_aic", "wald", "shapiro", "shapiro_p"),
  value = c(reml$tau2, reml$beta[2], reml$se[2], ml$tau2, ml$se.tau2, logLik(ml), AIC(ml), reml$QM, normal$statistic, normal$p.value)
), "metafor.csv")

# sae, on the same schools' mean of meals, with the variance 600 / n: there sigma2_u and rho are far from their bounds.
# sae.csv came from a transcript of these functions of sae 1.2, which gives sae 1.3's results on milk and grapes.
# neighbours.csv lists each pair of counties whose shapes touch or overlap, once.
suppressMessages(library(sae))
areas <- merge(counties[c("county", "ell")], aggregate(meals ~ county, sample, mean))
areas$variance <- 600 / as.vector(table(sample$county)[areas$county])
pairs <- as.matrix(read.csv("tests/reference/neighbours.csv", colClasses = "character"))
links <- matrix(0, nrow(counties), nrow(counties), dimnames = list(counties$county, counties$county))
links[rbind(pairs, pairs[, 2:1])] <- 1
links <- links[areas$county, areas$county]
long <- function(case, quantity, name, value) data.frame(case, quantity, name, value = sprintf("%.12g", value))
betas <- c("beta[Intercept]", "beta[ell]")
area_level <- function(case, found) {
  fit <- found$est$fit
  stopifnot(fit$convergence)
  variances <- c(sigma2_u = fit$refvar, rho = fit$spatialcorr)
  rbind(long(case, "estimate", areas$county, found$est$eblup), long(case, "mse", areas$county, found$mse),
        long(case, "value", c(names(variances), betas), c(variances, fit$estcoef$beta)),
        long(case, "se", betas, fit$estcoef$std.error))
}
unit_level <- function(case, method) {
  sizes <- aggregate(list(N = schools$ell), schools["county"], length)
  found <- suppressWarnings(eblupBHF(api00 ~ ell, county, sizes$county, aggregate(ell ~ county, schools, mean), sizes, method, sample))
  rbind(long(case, "estimate", found$eblup$domain, found$eblup$eblup),
        long(case, "value", c("sigma2_u", "sigma2_e", betas), with(found$fit, c(refvar, errorvar, fixed))))
}
save(do.call(rbind, lapply(c("REML", "ML"), function(method) {
  case <- function(model) paste(model, tolower(method), sep = "_")
  rbind(
    area_level(case("iid"), mseFH(meals ~ ell, variance, method, MAXITER = 1000, PRECISION = 1e-12, data = areas)),
    area_level(case("sar"), mseSFH(meals ~ ell, variance, links / rowSums(links), method, MAXITER = 1000, PRECISION = 1e-12, data = areas)),
    unit_level(case("unit"), method)
  )
})), "sae.csv")
