# The jointseq process, and the messages to and from it. lua/jointseq/host/bridge.lua is the other side.

state <- new.env()

condition <- function(kind, text, call = NULL) {
  structure(class = c(paste0("jointseq_", kind), kind, "condition"), list(message = text, call = call))
}

fail <- function(...) stop(condition("error", paste0(...)))

find_program <- function() {
  given <- getOption("jointseq.path", Sys.getenv("JOINTSEQ"))
  places <- if (nzchar(given)) c(given, file.path(given, c("bin/jointseq", "jointseq"))) else Sys.which("jointseq")
  found <- places[file.access(places, 1) == 0 & !dir.exists(places)]
  if (length(found) == 0) {
    fail(
      "there is no jointseq program ", if (nzchar(given)) paste("at", given) else "on the PATH", ". Unpack its ",
      "tarball, and name that folder in options(jointseq.path = ...) or in the environment variable JOINTSEQ"
    )
  }
  path.expand(found[[1]])
}

close_session <- function(session) {
  if (session$is_open && session$owner == Sys.getpid()) {
    session$is_open <- FALSE
    tools::pskill(session$process)
    try(close(session$requests), silent = TRUE)
    try(close(session$answers), silent = TRUE)
  }
}

open_session <- function() {
  program <- find_program()
  path <- tempfile("jointseq")
  on.exit(unlink(path))
  close(fifo(path, "w+"))
  answers <- pipe(paste("exec", shQuote(program), "--bridge <", shQuote(path)), "r")
  requests <- fifo(path, "w", blocking = TRUE)
  greeting <- c(strsplit(c(readLines(answers, 1), "")[[1]], " ")[[1]], "")
  session <- list2env(list(
    answers = answers, requests = requests, process = suppressWarnings(as.integer(greeting[3])), owner = Sys.getpid(),
    is_open = TRUE, functions = list(), released = integer(), interrupts = 0
  ))
  reg.finalizer(session, close_session, onexit = TRUE)
  if (greeting[[1]] != "jointseq" || package_version(greeting[[2]]) < needed_version) {
    close_session(session)
    fail(program, " is not jointseq ", needed_version, " or later")
  }
  session
}

# A forked copy of R must not share its parent's process.
is_usable <- function(session) isTRUE(session$is_open) && session$owner == Sys.getpid()

current_session <- function() {
  if (!is_usable(state$session)) state$session <- open_session()
  state$session
}

read_line <- function(session) {
  repeat {
    line <- readLines(session$answers, 1, warn = FALSE, encoding = "UTF-8")
    if (length(line) == 0) {
      close_session(session)
      fail("the jointseq process has ended, and the objects that it made are gone")
    }
    if (nzchar(line)) return(line)
    Sys.sleep(0) # lets R notice an interrupt
  }
}

# Ends every call that is under way. The empty line wakes a process that the signal has just missed.
interrupt <- function(session) {
  session$interrupts <- session$interrupts + 1
  if (!is_usable(session)) return()
  is_done <- FALSE
  on.exit(if (!is_done) close_session(session))
  tools::pskill(session$process, tools::SIGINT)
  writeLines("", session$requests)
  while (read_line(session) != "interrupted") next
  is_done <- TRUE
}

message_to_lua <- function(session, fields, values) {
  force(fields)
  is_named <- if (is.null(names(values))) logical(length(values)) else nzchar(names(values))
  body <- paste0(
    "arguments={", paste(vapply(values[!is_named], to_lua, ""), collapse = ","), "},count=", sum(!is_named),
    if (any(is_named)) paste0(",named=", to_lua(values[is_named]))
  )
  released <- session$released
  session$released <- integer()
  paste0("return {folder=", lua_text(getwd()), ",released={", paste(released, collapse = ","), "},", fields, body, "}")
}

# Lua passes a function all that it has, and R refuses what a function does not name.
run_callback <- function(session, f, arguments) {
  formal <- names(formals(args(f)))
  if (!"..." %in% formal) arguments <- arguments[seq_len(min(length(arguments), length(formal)))]
  tryCatch(
    {
      value <- do.call(f, arguments, quote = TRUE)
      message_to_lua(session, "", if (inherits(value, "jointseq_values")) unclass(value) else list(value))
    },
    error = function(e) message_to_lua(session, paste0("failure=", lua_text(conditionMessage(e)), ","), list())
  )
}

# What the process's lines call.
answer <- function(output, remarks, values) list(output = output, remarks = remarks, values = values)
failure <- function(output, remarks, text) list(output = output, remarks = remarks, failure = text)
callback <- function(output, remarks, id, values) list(output = output, remarks = remarks, id = id, values = values)

# Serves the process's calls of R functions until it answers.
exchange <- function(session, line) {
  interrupts <- session$interrupts
  is_over <- FALSE
  on.exit(if (!is_over && interrupts == session$interrupts) interrupt(session))
  remarks <- list()
  repeat {
    writeLines(line, session$requests, useBytes = TRUE)
    reply <- eval(parse(text = read_line(session), keep.source = FALSE, encoding = "UTF-8"), environment(answer))
    cat(reply$output)
    reply$remarks <- remarks <- c(remarks, reply$remarks)
    if (is.null(reply$id)) break
    line <- run_callback(session, session$functions[[reply$id]], reply$values)
    if (interrupts != session$interrupts) fail("interrupted")
  }
  is_over <- TRUE
  reply
}

# Conditions wait until the call is over, as a handler that leaves early must not cut short an act of a record.
request <- function(target, values, member = NULL) {
  session <- current_session()
  fields <- paste0("target=", target, ",", if (!is.null(member)) paste0("member=", lua_text(member), ","))
  line <- message_to_lua(session, fields, values)
  reply <- exchange(session, line)
  for (remark in reply$remarks) {
    if (remark[[1]] == "warning") warning(condition("warning", remark[[2]]))
    else message(condition("message", paste0(remark[[2]], "\n")))
  }
  if (!is.null(reply$failure)) fail(reply$failure)
  as_result(reply$values, values)
}

as_result <- function(results, given) {
  if (length(results) == 2 && is.null(results[[1]]) && is.character(results[[2]])) {
    warning(condition("warning", paste("there is no result:", results[[2]])))
  }
  while (length(results) > 1 && is.null(results[[length(results)]])) results[[length(results)]] <- NULL
  if (length(results) == 0 || is.null(results[[1]])) return(invisible(NULL))
  if (length(results) > 1) return(if (all(vapply(results, is.numeric, NA))) unlist(results) else results)
  if (is.character(results[[1]]) && !is.null(given[["file"]])) invisible(results[[1]]) else results[[1]]
}

.onUnload <- function(path) if (!is.null(state$session)) close_session(state$session)
