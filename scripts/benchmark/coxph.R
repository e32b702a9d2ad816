# Fits the joint model at sigma2 = 0 as a Cox model on the expanded risk sets: coxph.R SUBJECTS MEASUREMENTS
# Prints the seconds that coxph alone takes, the number of rows, and the two coefficients.
library(survival)
files <- commandArgs(trailingOnly = TRUE)
subjects <- read.csv(files[1])
labs <- read.csv(files[2])
by_id <- split(labs, labs$id)
event_times <- sort(unique(subjects$time[subjects$event == 1]))

expand <- function(i) {
  visits <- by_id[[as.character(subjects$id[i])]]
  set <- which(event_times <= subjects$time[i])
  seen <- findInterval(event_times[set], visits$visit_time)
  set <- set[seen >= 2]
  seen <- seen[seen >= 2]
  running_mean <- function(x) (cumsum(x) / seq_along(x))[seen]
  t <- running_mean(visits$visit_time)
  y <- running_mean(visits$value)
  slope <- (running_mean(visits$visit_time * visits$value) - t * y) / (running_mean(visits$visit_time^2) - t^2)
  if (length(set) > 0) cbind(set, marker = y + slope * (event_times[set] - t), treatment = subjects$treatment[i],
    event = subjects$event[i] * (event_times[set] == subjects$time[i]))
}
rows <- as.data.frame(do.call(rbind, lapply(seq_len(nrow(subjects)), expand)))
seconds <- system.time(fit <- coxph(Surv(set, event) ~ marker + treatment + strata(set), rows, ties = "breslow"))
cat(seconds[["elapsed"]], nrow(rows), sprintf("%.10f", coef(fit)))
