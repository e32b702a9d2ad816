# The R package as a user meets it. r_test.lua installs it, and runs this in an empty folder.
library(jointseq)

near <- function(found, expected, tolerance = 1e-6) stopifnot(length(found) > 0, abs(found - expected) <= tolerance)
raises <- function(code, words, class = "jointseq_error") {
  caught <- tryCatch(code, condition = identity)
  if (!inherits(caught, class) || !grepl(words, conditionMessage(caught), fixed = TRUE)) stop("got: ", format(caught))
}

# Data frames, against coxph's fit of the same.
set.seed(1)
n <- 120
frame <- data.frame(
  id = seq_len(n), entry = as.Date("2020-01-01") + sample(300, n, TRUE), time = rexp(n, 1 / 300), event = runif(n) < 0.8,
  treatment = rep(0:1, n / 2), site = factor(sample(c("701", "NA", "Zürich"), n, TRUE)), age = c(NA, rnorm(n - 1, 60, 8))
)
visits <- data.frame(id = rep(frame$id, 2), visit_time = rep(c(0, 30), each = n), value = c(NA, rnorm(2 * n - 1)))
data <- js_data(subjects = frame, measurements = visits, time_unit = "days")
fit <- js_fit(data, estimator = "cox", covariates = c("site", "age"))
near(fit$eta, coef(survival::coxph(survival::Surv(time, event) ~ treatment + site + age, frame))[[1]])
stopifnot(fit$subjects == n - 1, "site: Zürich" %in% fit$terms, length(fit$influence) == n, is.matrix(fit$coef_covariance))
stopifnot(is.null(fit$gamma), data$left_out[[1]]$reason == "with no value")
stopifnot(data$cut(date = as.Date("2020-03-01"))$subjects == sum(frame$entry <= as.Date("2020-03-01")))
rows <- data$rows()
stopifnot(is.data.frame(rows$subjects), is.na(rows$subjects$age[1]), identical(rows$subjects$time, frame$time))
raises(js_data(subjects = transform(frame, time = -time)), "negative follow-up")

# R functions, as spending functions on several threads and as estimators.
square <- function(t, total) total * t^2
design <- js_design(looks = 3, efficacy = square)
near(design$upper[1], qnorm(1 - 0.025 / 9))
stopifnot(identical(design$efficacy, square), identical(js_spending_power(2)(0.5, 0.1), 0.025))
model <- js_model(gamma = 0.06)
study <- list(model = model, n = 200, at = list(events = c(40, 80, 120)), methods = "cox", replicates = 40, threads = 2)
by_r <- do.call(js_experiment, c(study, list(design = design)))$table()
stopifnot(is.data.frame(by_r), by_r$reject == do.call(js_experiment, c(study, list(design = js_design(looks = 3))))$methods$cox$reject)
own <- js_estimator(name = "own", fit = function(data) with(js_cox(data), list(estimate = eta, information = information)))
near(js_fit(data, estimator = own)$z, js_cox(data)$z)
never <- js_estimator(name = "never", fit = function() js_values(NULL, "too early"))
raises(js_fit(data, estimator = never), "too early", "jointseq_warning")
raises(js_design(efficacy = function(t, total) stop("my own slip")), "my own slip")
raises(js_design(looks = 0), "js.design: looks must be")
raises(js_monitor(design = design, data = data, at = list(event = 30)), "did you mean 'events'")

# A record, in R's working folder, with its plot and report.
dir.create("trial")
setwd("trial")
trial <- model$with(eta = 0)$simulate(n = 300)
record <- js_record(file = "trial.json", design = design, fit = list(estimator = "log_rank"))
raises(record$hold(look = 1, data = trial$cut(events = 40)), "a new trial's record starts", "jointseq_message")
raises(record$hold(look = 1, data = trial$cut(events = 45)), "look 1", "jointseq_warning")
status <- record$hold(look = 2, data = trial$cut(events = 80))
stopifnot(length(status$looks) == 2, any(grepl("Monitoring by log-rank", capture.output(status))))
near(status$interim(look = 1)$look, 1)
js_plot_bounds(status = status, file = "bounds.png")
js_report(status = status, file = "report.html")
by_r$write("table.csv")
stopifnot(file.exists(c("trial.json", "bounds.png", "report.html")), read.csv("table.csv", comment.char = "#")$reject == by_r$reject)
raises(design$upper <- 1, "cannot be changed")

# Scripts, and objects from another process.
writeLines("print('hello') return { sum = arg[1] + arg[2], design = require 'jointseq'.design{ looks = 2 } }", "own.lua")
stopifnot(identical(capture.output(result <- js_script("own.lua", list(1, 0.5))), "hello"), result$sum == 1.5)
near(result$design$with(looks = 1)$upper, qnorm(0.975))
stopifnot(identical(js_script(code = "return ...", args = "a\n\"b\" \\ é"), "a\n\"b\" \\ é"))
restored <- unserialize(serialize(fit, NULL))
near(restored$eta, fit$eta, 0)
raises(js_covariance(list(restored)), "make it again")

# An interrupt stops a run, and the objects outlive it.
system(sprintf("(sleep 1; kill -INT %d) &", Sys.getpid()))
endless <- modifyList(study, list(design = js_design(looks = 3), replicates = 1e9))
stopifnot(tryCatch(do.call(js_experiment, endless), interrupt = function(e) "stopped") == "stopped")
near(js_cox(data)$subjects, n)
raises(js_design(efficacy = function(t, total) warning("leave")), "leave", "warning")
raises(js_script(code = "os.exit(1)"), "has ended")
near(js_design(looks = 1)$upper, qnorm(0.975))
cat("all is well\n")
