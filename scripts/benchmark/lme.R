# Prints the seconds that nlme takes for the marker alone of pbcseq.
visits <- read.csv("examples/data/pbcseq.csv")
visits$year <- visits$day / 365.25
fit <- function() nlme::lme(log(bili) ~ year + year:trt, random = ~ year | id, data = visits, method = "ML")
invisible(fit())
cat(system.time(for (round in 1:2) fit())[["elapsed"]] / 2)
