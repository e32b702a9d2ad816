# Writes the reference numbers that other programs give. From the top of the checkout:
#   Rscript tests/reference/generate.R
suppressMessages({ library(rpact); library(mvtnorm); library(survival) })
set.seed(1)

lua <- function(x) {
  if (is.character(x)) return(sprintf('"%s"', x))
  if (is.logical(x)) return(tolower(x))
  if (is.list(x)) return(table_of(paste0(if (!is.null(names(x))) paste(names(x), "= "), sapply(x, lua))))
  text <- sub("Inf", "math.huge", sprintf("%.9g", x))
  if (length(x) == 1) text else table_of(text)
}
table_of <- function(parts) paste("{", paste(parts, collapse = ", "), "}")
save_as <- function(name, source, cases) {
  lines <- unlist(lapply(cases, function(case) strwrap(gsub(" = ", "=", paste0(lua(case), ",")), 100, 2, 4)))
  writeLines(c(paste("--", source), "-- Made by generate.R.", "return {", gsub("=", " = ", lines), "}"),
    file.path("tests/reference", paste0(name, ".lua")))
}

families <- list(
  list("obrien_fleming", "asOF", "bsOF", NA), list("pocock", "asP", "bsP", NA), list("power", "asKD", "bsKD", 3),
  list("hwang_shih_decani", "asHSD", "bsHSD", -4), list("hwang_shih_decani", "asHSD", "bsHSD", 1))
boundaries <- list(list("pocock", "P", NA), list("obrien_fleming", "OF", NA), list("wang_tsiatis", "WT", 0.25))
schedules <- list(1:2 / 2, 1:3 / 3, 1:5 / 5, c(0.3, 0.45, 0.8, 1), 1:8 / 8)

rpact_case <- function(about, fractions, sided, ...) {
  design <- suppressWarnings(getDesignGroupSequential(informationRates = fractions, sided = sided,
    alpha = 0.025 * sided, beta = 0.1, tolerance = 1e-10, ...))
  Filter(function(x) !anyNA(x), c(about, list(looks = fractions, sided = sided, upper = design$criticalValues,
    lower = if (isTRUE(about$futility)) as.list(design$futilityBounds) else NA,
    inflation = getDesignCharacteristics(design)$inflationFactor)))
}

designs <- list()
for (fractions in schedules) {
  for (f in families) {
    about <- list(family = f[[1]], parameter = f[[4]])
    for (sided in 1:2) {
      designs[[length(designs) + 1]] <- rpact_case(about, fractions, sided, typeOfDesign = f[[2]], gammaA = as.numeric(f[[4]]))
    }
    for (binding in c(FALSE, TRUE)) {
      designs[[length(designs) + 1]] <- rpact_case(c(about, futility = TRUE, binding = binding), fractions, 1,
        typeOfDesign = f[[2]], gammaA = as.numeric(f[[4]]), typeBetaSpending = f[[3]], gammaB = as.numeric(f[[4]]),
        bindingFutility = binding)
    }
  }
  for (b in boundaries) for (sided in 1:2) {
    designs[[length(designs) + 1]] <- rpact_case(list(boundary = b[[1]], parameter = b[[3]]), fractions, sided,
      typeOfDesign = b[[2]], deltaWT = as.numeric(b[[3]]))
  }
}
save_as("rpact", paste("Designs from rpact", packageVersion("rpact")), designs)

# Each look's bound by Genz and Bretz's algorithm, spending 0.025 t^2 at t = information / maximum.
general_bounds <- function(covariance, maximum) {
  looks <- nrow(covariance)
  steps <- diff(c(0, 0.025 * (1 / diag(covariance)[-looks] / maximum)^2, 0.025))
  upper <- qnorm(steps[1], lower.tail = FALSE)
  for (k in 2:looks) {
    excess <- function(b) log(steps[k] / pmvnorm(c(rep(-Inf, k - 1), b), c(upper, Inf),
      corr = cov2cor(covariance[1:k, 1:k]), algorithm = GenzBretz(maxpts = 2e6, abseps = 0, releps = 1e-5))[1])
    upper[k] <- uniroot(excess, c(1.5, 4), tol = 1e-6)$root
  }
  list(covariance = lapply(1:looks, function(j) covariance[j, ]), maximum = maximum, upper = upper)
}
perturbed <- function(looks, size) {
  information <- 45 * (1:looks) / looks
  noise <- matrix(rnorm(looks * 2), looks) * sqrt(size / information)
  signif(1 / outer(information, information, pmax) + noise %*% t(noise), 9)
}
save_as("general", paste("Method 2's bounds from mvtnorm", packageVersion("mvtnorm")), list(
  general_bounds(perturbed(3, 0.05), 50), general_bounds(perturbed(5, 0.02), 50), general_bounds(perturbed(10, 0.001), 50),
  general_bounds(perturbed(10, 0.01), 50), general_bounds(diag(1 / c(10, 20, 30, 40)), 40)))

pbc <- read.csv("examples/data/pbcseq.csv")
pbc <- transform(pbc[!duplicated(pbc$id), ], years = ceiling(futime / 365.25))
save_as("cox", paste("Cox fits of pbcseq in whole years, from survival", packageVersion("survival")),
  lapply(c("efron", "breslow"), function(ties) {
    fit <- coxph(Surv(years, status == 2) ~ trt + age + strata(sex), pbc, ties = ties, eps = 1e-11)
    list(ties = ties, coef = unname(coef(fit)), coef_se = unname(sqrt(diag(vcov(fit)))))
  }))

t <- c(0.1, 0.5, 0.9)
line <- function(name, p, q) list(name = name, arguments = list(-1, 1.5), spent = 0.025 * p(-1 + 1.5 * q(t)))
xi_gallo <- function(method, shape) {
  list(name = "xi_gallo", arguments = list(method, 0.6), spent = 2 * pnorm((qnorm(0.0125) - qnorm(0.6) * shape) / sqrt(t)))
}
save_as("spending", "Error spent of 0.025 at t = 0.1, 0.5 and 0.9, from R's distribution functions", list(
  line("logistic", plogis, qlogis), line("normal", pnorm, qnorm), line("cauchy", pcauchy, qcauchy),
  line("extreme_value", function(x) exp(-exp(-x)), function(p) -log(-log(p))),
  line("extreme_value2", function(x) -expm1(-exp(x)), function(p) log(-log1p(-p))),
  list(name = "t", arguments = list(-1, 1.5, 4), spent = 0.025 * pt(-1 + 1.5 * qt(t, 4), 4)),
  list(name = "beta", arguments = list(3, 2), spent = 0.025 * pbeta(t, 3, 2)),
  list(name = "exponential", arguments = list(0.8), spent = 0.025^(t^-0.8)),
  xi_gallo(1, sqrt(1 - t)), xi_gallo(2, 1 - t), xi_gallo(3, 1 - sqrt(t))))

law <- function(name, arguments, suffix, ...) {
  at <- function(prefix, x) get(paste0(prefix, suffix))(x, ...)
  list(name = name, arguments = arguments, cdf = at("p", 0.7), density = at("d", 0.7), quantile = at("q", 0.3))
}
save_as("distributions", "Distribution functions and densities at 0.7, and quantiles at 0.3, from R", list(
  law("normal", list(1, 2), "norm", 1, 2), law("logistic", list(1, 2), "logis", 1, 2), law("cauchy", list(1, 2), "cauchy", 1, 2),
  law("t", list(3), "t", 3), law("chisq", list(3), "chisq", 3), law("f", list(3, 5), "f", 3, 5),
  law("beta", list(3, 5), "beta", 3, 5), law("gamma", list(3, 2), "gamma", 3, scale = 2),
  law("exponential", list(2), "exp", 0.5), law("weibull", list(3, 2), "weibull", 3, 2),
  law("lognormal", list(1, 2), "lnorm", 1, 2)))
