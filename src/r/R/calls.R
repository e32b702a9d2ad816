# What the generated wrappers call, and the few functions that Lua has no need of.

# A trial's data frames go as R's own files, from which jointseq reads each column's type.
call_declared <- function(name, values) {
  folder <- tempfile()
  on.exit(unlink(folder, recursive = TRUE))
  for (role in if (name == "js.data") c("subjects", "measurements")) {
    if (is.data.frame(values[[role]])) {
      dir.create(folder, showWarnings = FALSE)
      saveRDS(structure(values[[role]], handle = NULL), file.path(folder, role), compress = FALSE)
      values[[role]] <- structure(file.path(folder, role), class = "jointseq_file")
    }
  }
  request(lua_text(name), Filter(Negate(is.null), values))
}

js_script <- function(file = NULL, args = list(), code = NULL) {
  if (is.null(file) == is.null(code)) fail("give exactly one of file and code")
  source <- if (is.null(code)) list(path.expand(file), NULL) else list(NULL, paste(code, collapse = "\n"))
  request("\"script\"", c(source, unname(as.list(args))))
}

js_values <- function(...) structure(unname(list(...)), class = "jointseq_values")
