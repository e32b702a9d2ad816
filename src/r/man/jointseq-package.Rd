\name{jointseq-package}
\alias{jointseq-package}
\alias{jointseq}
\docType{package}
\title{Group sequential survival trials with a joint model for a biomarker}
\description{
A bridge to the jointseq program, which does all the statistics. Its manual applies: \code{js.fit} is \code{js_fit}
here, options are named arguments, a table is a list, and \code{record:hold} is \code{record$hold}. That method's help
page is \link{record_hold}.
}
\section{Finding the program}{
The package starts the program that \code{options(jointseq.path = ...)} names, or else the environment variable
\env{JOINTSEQ}, or else the one on the \env{PATH}. Either may name the folder of an unpacked tarball.
}
\section{Values}{
\code{js_data} takes data frames, with their factors, dates and missing values. Elsewhere a missing value is Lua's
\code{false}, and one value serves where a list is needed. Tables of results come back as data frames.

An object is a list of its fields. \code{saveRDS} keeps those, but its methods work only in the R process that made it.

An R function serves wherever a Lua function does. It is called on R's own thread, with as many of Lua's arguments as
it names. A record or checkpoint notices a change in its text, but not in the variables that it uses.
}
\section{Conditions}{
Errors, warnings and notes have the classes \code{jointseq_error}, \code{jointseq_warning} and \code{jointseq_message}.
A fit that does not exist is \code{NULL}, with a warning that gives the reason. An interrupt stops a run.
}
\examples{
if (nzchar(Sys.getenv("JOINTSEQ"))) {
  design <- js_design(looks = 3, efficacy = function(t, total) total * t^2)
  data <- js_model(gamma = 0.06)$simulate(n = 300)
  print(js_monitor(design = design, data = data, at = list(events = c(60, 120)), method = "cox"))
}
}
