# Prints the seconds that rpact takes for one log-rank trial of the benchmark's design; with an argument, of its
# three looks with fixed futility bounds.
suppressMessages(library(rpact))
design <- getDesignGroupSequential(kMax = 5, alpha = 0.025, beta = 0.1, typeOfDesign = "asKD", gammaA = 2,
  typeBetaSpending = "bsKD", gammaB = 2, bindingFutility = TRUE)
events <- 39 * 1:5
if (length(commandArgs(TRUE)) > 0) {
  events <- c(50, 100, 195)
  design <- getDesignGroupSequential(informationRates = events / 195, typeOfDesign = "asKD", gammaA = 2,
    futilityBounds = c(0, 0.5))
}
simulate <- function(trials) {
  # The hazard is the joint model's on the mean path after one year.
  getSimulationSurvival(design, lambda2 = exp(0.03 * 9) / 5.5, hazardRatio = 1, directionUpper = FALSE,
    dropoutRate1 = 1 - exp(-0.022), dropoutRate2 = 1 - exp(-0.022), dropoutTime = 1, accrualTime = c(0, 2),
    maxNumberOfSubjects = 365, plannedEvents = events, maxNumberOfIterations = trials, seed = 1)
}
invisible(simulate(100))
cat(system.time(simulate(5000))[["elapsed"]] / 5000)
