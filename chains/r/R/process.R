# Running the command, with its messages passed on as they come.

# After Ctrl-C the command writes a checkpoint, which takes it up to two seconds.
wind_down <- function(process) {
  if (process$is_alive()) {
    process$interrupt()
    process$wait(10000L)
    process$kill()
  }
}

# Passes on notes until the process ends, and gives the lines of any error.
follow <- function(process, quiet, names, unsaid) {
  is_said <- function(line) !any(vapply(unsaid, grepl, logical(1), line, fixed = TRUE))
  is_failure <- function(lines) cumsum(startsWith(lines, "error: ")) > 0L
  lines <- character()
  while (process$is_incomplete_error()) {
    process$poll_io(200L)
    fresh <- Filter(is_said, process$read_error_lines())
    lines <- c(lines, fresh)
    is_note <- !utils::tail(is_failure(lines), length(fresh)) & !startsWith(fresh, "warning: ")
    for (line in fresh[is_note & !quiet]) message(respell(line, names))
  }
  process$wait()
  # Warnings wait for the end, since a handler that exits would otherwise stop the run.
  doubts <- sub("^warning: ", "", lines[startsWith(lines, "warning: ")])
  for (doubt in doubts) warning(respell(doubt, names), call. = FALSE)
  lines[is_failure(lines)]
}

# Gives what the command printed. No shell is involved, so text stays text.
# `names` has what to call each temporary file, and notes that hold the text `unsaid` are not passed on.
call_command <- function(arguments, quiet, names = NULL, unsaid = NULL) {
  check_switch(quiet, "quiet")
  printed <- file.path(local_folder(), "printed")
  # The command reads UTF-8 in any locale, and R would translate text that is marked as that.
  if (.Platform$OS.type == "unix") Encoding(arguments) <- "unknown"
  process <- processx::process$new(fieldwalk_command(), arguments, stdout = printed, stderr = "|", encoding = "UTF-8")
  defer(environment(), wind_down, process)
  failure <- follow(process, quiet, names, c(unsaid, paste("Wrote", names(names), recycle0 = TRUE)))
  status <- process$get_exit_status()
  # Status 3 is a run that reached its cap, of which the command has warned.
  if (!status %in% c(0L, 3L)) {
    if (length(failure) == 0L) failure <- paste("the command was stopped, with status", status)
    stop(errorCondition(respell_error(failure, names), status = status, class = "fieldwalk_error"))
  }
  readLines(printed, warn = FALSE, encoding = "UTF-8")
}

# Calls an operation on a fit or a run file. Files that `arguments` hold are put in the `folder`.
call_on_run <- function(operation, run, arguments, quiet, folder = local_folder(), names = NULL) {
  if (is_fit(run) && !is.null(run[["stacked"]])) {
    return(call_on_stack(operation, run[["stacked"]], arguments, quiet, folder, names))
  }
  path <- local_run_file(run)
  if (is_fit(run)) names <- c(names, stats::setNames("the fit", path), held_names(run$companions, dirname(path)))
  words <- c(operation, as_flags(arguments, operation, folder), "--", path)
  call_command(words, quiet, c(names, held_names(arguments, folder)))
}

from_json <- function(lines) jsonlite::parse_json(paste(lines, collapse = "\n"), simplifyVector = TRUE)

# The command's CSV. `text` names the columns that must not be taken for numbers.
read_output <- function(path, text = character()) {
  headings <- names(data.table::fread(file = path, sep = ",", header = TRUE, nrows = 1L, encoding = "UTF-8"))
  frame <- data.table::fread(
    file = path,
    sep = ",",
    header = TRUE,
    colClasses = list(character = which(headings %in% text)),
    encoding = "UTF-8",
    strip.white = FALSE,
    integer64 = "double",
    showProgress = FALSE,
    data.table = FALSE
  )
  # fread() leaves a quotation mark doubled, and the command guards text that starts like a spreadsheet's formula.
  plain_text <- function(text) sub("^'([-=+@\t\r])", "\\1", gsub("\"\"", "\"", text, fixed = TRUE))
  plain <- function(values) {
    if (is.character(values)) {
      plain_text(values)
    } else if (inherits(values, "Date")) {
      .Date(as.double(values))
    } else if (is.integer(values) || is.logical(values) && all(is.na(values))) {
      as.double(values)
    } else {
      values
    }
  }
  list2DF(stats::setNames(lapply(frame, plain), plain_text(names(frame))))
}
