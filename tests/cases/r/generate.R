# Writes the R files of this folder, from which it is run.
subjects <- read.csv("../clean/subjects.csv")
visits <- read.csv("../clean/measurements.csv")
subjects$id <- 1:16 # a lazy sequence
subjects$dose <- as.character(1:16 / 4) # lazy text, with decimals
subjects$treatment <- .Internal(wrap_meta(factor(subjects$treatment, 0:1, c("Placebo", "Drug")), 0L, 0L)) # a lazy copy
subjects$event <- subjects$event == 1
subjects$entry <- as.Date("2021-01-11") + 7 * 0:15
subjects$seen <- as.POSIXct("2021-01-11 10:30:00", tz = "UTC")
subjects$city <- c(iconv("K\u00f6ln", "UTF-8", "latin1"), NA, rep("Z\u00fcrich", 14))
subjects$grade <- structure(rep(1:2, 8), labels = c(low = 1L, high = 2L))
subjects$nested <- as.list(1:16)
saveRDS(subjects, "subjects.rds")
saveRDS(subjects, "version2.rds", version = 2, compress = "bzip2")
note <- "not a data frame"
save(note, subjects, visits, file = "trial.rda", compress = "xz")
