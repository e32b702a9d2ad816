# The limit of the Cox estimate at each look of the paper's trial, by quadrature and with no use of jointseq,
# and the fair sample size that follows. It needs mvtnorm.
library(mvtnorm)
set.seed(1)

limits <- function(gamma, phi, eta = -0.5) {
  grid <- seq(-5, 5, by = 0.25) + 1e-6
  b <- expand.grid(start = 6 + 3.5 * grid, slope = 3 + phi * grid)
  weight <- as.vector(outer(dnorm(grid), dnorm(grid))) / sum(dnorm(grid))^2
  h0 <- log(2) * 3 * gamma / (exp(6 * gamma) * expm1(9 * gamma))
  edges <- c(seq(0, 10, by = 0.01), seq(10.25, 400, by = 0.25))
  t <- (edges[-1] + edges[-length(edges)]) / 2
  arm <- function(z) {
    rate <- h0 * exp(gamma * b$start + eta * z)
    survival <- sapply(edges, function(u) sum(weight * exp(-rate * expm1(gamma * b$slope * u) / (gamma * b$slope))))
    kept <- exp(-0.022 * t) / 2
    list(at_risk = kept * (survival[-1] + survival[-length(edges)]) / 2, events = -kept * diff(survival))
  }
  control <- arm(0)
  treated <- arm(1)
  events <- control$events + treated$events
  entered <- function(time) pmin(1, pmax(0, (time - t) / 2))
  t(sapply(0.12 * 1:5, function(share) {
    time <- uniroot(function(x) sum(events * entered(x)) - share * sum(events), c(0.1, 9), tol = 1e-9)$root
    p <- function(x) treated$at_risk * exp(x) / (control$at_risk + treated$at_risk * exp(x) + 1e-300)
    limit <- uniroot(function(x) sum(entered(time) * (treated$events - events * p(x))), c(-1, 0), tol = 1e-9)$root
    information <- sum(entered(time) * events * p(limit) * (1 - p(limit)))
    c(phi = phi, time = time, limit = limit, information = information)
  }))
}

upper <- c(3.090232, 2.714110, 2.472565, 2.275754, 2.052516)
lower <- c(-1.131425, -0.053732, 0.735801, 1.402194, 2.052516)
power <- function(found, n) {
  information <- n * found[, "information"]
  correlation <- sqrt(outer(information, information, pmin) / outer(information, information, pmax))
  sum(sapply(1:5, function(k) pmvnorm(c(lower[seq_len(k - 1)], upper[k]), c(upper[seq_len(k - 1)], Inf),
    mean = -(found[, "limit"] * sqrt(information))[1:k], sigma = correlation[1:k, 1:k, drop = FALSE], abseps = 1e-5)))
}

for (phi in c(2.5, 7.5)) {
  found <- limits(0.09, phi)
  print(found, digits = 4)
  cat("n if every look had the last one's effect:", 46.2472 * (0.5 / found[5, "limit"])^2 / found[5, "information"], "\n")
  cat("n with each look's own effect:", uniroot(function(n) power(found, n) - 0.9, c(300, 900))$root, "\n")
}
