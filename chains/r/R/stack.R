# Several fits that predict as one.

stack_labels <- function(fits) {
  labels <- names(fits) %||% character(length(fits))
  ifelse(nzchar(labels) & !is.na(labels), labels, paste("fit", seq_along(fits)))
}

checked_weights <- function(weights, count) {
  is_sound <- is.numeric(weights) && length(weights) == count && all(is.finite(weights) & weights >= 0)
  if (!is_sound || sum(weights) == 0) {
    refuse("`stack_weights` must be ", count, " numbers, one for each fit, that are not negative and not all 0")
  }
  as.vector(weights / sum(weights))
}

# The fits' files, which last as long as the `frame`, and what messages are to call them.
stack_files <- function(fits, frame) {
  paths <- vapply(fits, local_run_file, "", frame = frame)
  of_layers <- Map(function(fit, path) held_names(fit$companions, dirname(path)), fits, paths)
  list(paths = unname(paths), names = c(stats::setNames(names(fits), paths), unlist(unname(of_layers))))
}

stacking_weights <- function(fits, quiet) {
  files <- stack_files(fits, environment())
  failed <- function(cause) refuse(conditionMessage(cause), ". Or give each fit's weight in `stack_weights`")
  words <- c("compare", "--json", "--", files$paths)
  runs <- from_json(tryCatch(call_command(words, quiet, files$names), fieldwalk_error = failed))$runs
  runs$stacking_weight[match(files$paths, runs$file)]
}

stack_fieldwalk <- function(..., stack_weights = NULL, quiet = FALSE) {
  fits <- list(...)
  if (length(fits) == 1L && is.list(fits[[1]]) && !is.object(fits[[1]])) fits <- fits[[1]]
  if (length(fits) == 0L) refuse("there are no fits to stack; give at least one")
  if (!"stack-weights" %in% names(flags_of("predict"))) {
    refuse("the command is too old to stack fits; install a newer one with install_fieldwalk()")
  }
  fits <- stats::setNames(lapply(fits, as_fit), stack_labels(fits))
  weights <- checked_weights(stack_weights %||% stacking_weights(fits, quiet), length(fits))
  structure(list(fits = fits, weights = stats::setNames(weights, names(fits))), class = "fieldwalk_stack")
}

is_stack <- function(object) inherits(object, "fieldwalk_stack")

# The fit that stands for a stack, and holds it as `stacked`. As in the command, one with a time leads.
leading_fit <- function(stack) {
  lacks_time <- vapply(stack$fits, function(fit) length(about_run(fit)$time) == 0L, logical(1))
  lead <- stack$fits[[which.min(lacks_time)]]
  lead$stacked <- stack
  lead
}

# Adds those that `columns_of` makes for each fit that is stacked with this one.
with_stacked_columns <- function(columns, fit, columns_of) {
  for (other in if (is_fit(fit)) fit[["stacked"]]$fits) {
    more <- columns_of(other)
    for (name in intersect(names(more), names(columns))) {
      if (!identical(more[[name]], columns[[name]])) {
        refuse("the fits work out ", backquoted(name), " differently; give it another name in one of them")
      }
    }
    columns[names(more)] <- more
  }
  columns
}

# As call_on_run(), for all the fits.
call_on_stack <- function(operation, stack, arguments, quiet, folder, names) {
  refuse_arguments(arguments, list(stack_weights = "give it to stack_fieldwalk()"))
  files <- stack_files(stack$fits, environment())
  arguments$stack_weights <- unname(stack$weights)
  words <- c(operation, as_flags(arguments, operation, folder), "--", files$paths)
  call_command(words, quiet, c(names, files$names, held_names(arguments, folder)), unsaid = "note: the weights are")
}

predict.fieldwalk_stack <- function(object, ...) predict.fieldwalk(leading_fit(object), ...)

print.fieldwalk_stack <- function(x, digits = 3L, ...) {
  cat("A stack of", length(x$fits), "fits, with the weights\n")
  print(round(x$weights, digits), ...)
  invisible(x)
}
