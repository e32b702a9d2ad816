\name{js_script}
\alias{js_script}
\alias{js_values}
\title{Runs Lua, or returns several values to it}
\description{
\code{js_script} runs a Lua script, and gives what it returns. \code{js_values} lets an R function return several
values, as a rule does its two bounds.
}
\usage{
js_script(file = NULL, args = list(), code = NULL)
js_values(...)
}
\arguments{
\item{file}{The script.}
\item{args}{A list of its arguments.}
\item{code}{Or the script's text.}
\item{...}{The values to return.}
}
\value{What the script returns.}
\seealso{\link{jointseq}}
