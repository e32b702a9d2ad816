# R values as the Lua code that makes them, and the R objects that stand for Lua's.

lua_text <- function(text) {
  text <- gsub("([\\\\\"])", "\\\\\\1", enc2utf8(as.character(text)), useBytes = TRUE)
  paste0("\"", gsub("\r", "\\r", gsub("\n", "\\n", text, fixed = TRUE), fixed = TRUE), "\"")
}

# Hexadecimal is exact, and whole numbers become Lua's integers.
lua_numbers <- function(x) {
  x <- as.double(x)
  text <- sprintf(ifelse(is.finite(x) & x == round(x) & abs(x) < 2^53, "%.0f", "%a"), x)
  text[is.infinite(x)] <- ifelse(x[is.infinite(x)] > 0, "inf", "-inf")
  text
}

# A missing value is false, as in Lua's own lists.
lua_scalars <- function(x) {
  text <- if (inherits(x, "POSIXt")) lua_text(format(x, "%Y-%m-%dT%H:%M:%S"))
    else if (is.character(x) || is.factor(x) || inherits(x, "Date")) lua_text(x)
    else if (is.logical(x)) ifelse(x, "true", "false")
    else if (is.numeric(x) && !inherits(x, "integer64")) lua_numbers(x)
    else fail("jointseq cannot take a value of class ", class(x)[[1]])
  text[is.na(x)] <- "false"
  text
}

# A name of digits alone is a number, as in list("3" = "consent withdrawn").
lua_table <- function(parts, keys = NULL) {
  if (anyDuplicated(keys[nzchar(keys)])) fail("the name ", keys[nzchar(keys) & duplicated(keys)][[1]], " is given twice")
  if (!is.null(keys)) {
    written <- ifelse(grepl("^[1-9][0-9]{0,8}$", keys), keys, lua_text(keys))
    parts <- ifelse(nzchar(keys), paste0("[", written, "]=", parts), parts)
  }
  paste0("{", paste(parts, collapse = ","), "}")
}

lua_rows <- function(frame) {
  cells <- Map(function(column, name) ifelse(is.na(column), "", paste0("[", lua_text(name), "]=", lua_scalars(column), ",")),
    frame, names(frame))
  lua_table(if (nrow(frame) > 0) paste0("{", do.call(paste0, unname(cells)), "}"))
}

lua_held <- function(handle) {
  if (!identical(handle$session, state$session) || !is_usable(handle$session)) {
    fail("this object comes from a jointseq process that has ended or is another's; make it again")
  }
  sprintf("held(%d)", handle$id)
}

lua_callback <- function(f) {
  session <- state$session
  id <- Position(function(known) identical(known, f), session$functions, nomatch = length(session$functions) + 1)
  session$functions[[id]] <- f
  sprintf("fn(%d,%s)", id, lua_text(paste(deparse(f, control = "digits17"), collapse = "\n")))
}

# The columns as jointseq made them, so that a table that has been changed is not taken for its original.
columns_of <- function(frame) lapply(unclass(frame), identity)

to_lua <- function(x) {
  handle <- attr(x, "handle", exact = TRUE)
  if (is.null(x)) "nil"
  else if (inherits(x, "jointseq_file")) sprintf("frame(%s)", lua_text(unclass(x)))
  else if (!is.null(handle) && (!is.data.frame(x) || identical(columns_of(x), handle$columns))) lua_held(handle)
  else if (is.function(x)) lua_callback(x)
  else if (is.data.frame(x)) lua_rows(x)
  else if (is.matrix(x)) lua_table(apply(x, 1, function(row) lua_table(lua_scalars(row))))
  else if (is.list(x) && !inherits(x, "POSIXlt")) lua_table(vapply(x, to_lua, ""), names(x))
  else if (length(x) == 1 && !inherits(x, "AsIs")) lua_scalars(x)
  else lua_table(if (length(x) > 0) lua_scalars(x), names(x))
}

new_handle <- function(id) {
  handle <- list2env(list(id = id, session = state$session), parent = emptyenv())
  reg.finalizer(handle, function(self) self$session$released <- c(self$session$released, self$id))
  handle
}

# What the process's lines call.
as_frame <- function(columns, rows) structure(columns, class = "data.frame", row.names = seq_len(rows))

own_function <- function(id) state$session$functions[[id]]

lua_function <- function(id) {
  handle <- new_handle(id)
  structure(function(...) request(lua_held(handle), list(...)), handle = handle)
}

lua_object <- function(fields, id, class, members) {
  handle <- new_handle(id)
  handle$members <- members
  if (is.data.frame(fields)) handle$columns <- columns_of(fields)
  structure(fields, handle = handle, class = c(class, "jointseq_object", oldClass(fields)))
}

# Members that Lua works out, or that a data frame has no place for, are read at once. The rest are methods.
read_at_once <- c("influence", "notes", "settings", "seed")

`$.jointseq_object` <- function(x, name) {
  handle <- attr(x, "handle", exact = TRUE)
  if (name %in% names(x) || !name %in% handle$members) return(.subset2(x, name))
  if (is.data.frame(x) && !identical(columns_of(x), handle$columns)) {
    fail("this table has been changed, so it is only a data frame; js_table makes a table of it")
  }
  method <- function(...) request(lua_held(handle), list(...), name)
  if (name %in% read_at_once) method() else method
}

`$<-.jointseq_object` <- function(x, name, value) {
  if (!is.data.frame(x)) fail("jointseq's objects cannot be changed; a model or a design has the method $with")
  NextMethod()
}

print.jointseq_object <- function(x, ...) {
  handle <- attr(x, "handle", exact = TRUE)
  is_original <- !is.data.frame(x) || identical(columns_of(x), handle$columns)
  if (is_original && identical(handle$session, state$session) && is_usable(handle$session)) {
    writeLines(request("\"text\"", list(x)))
  } else {
    print(structure(x, handle = NULL, class = if (is.data.frame(x)) "data.frame"), ...)
  }
  invisible(x)
}
